# The fits frozen in test_variogram.py. Reads the distance classes as CSV on standard input:
#   fitted.empirical.to_csv(index=False)  ->  Rscript variogram.R Exp|Sph|Gau
suppressMessages(library(gstat))
classes <- read.csv(file("stdin"))
sample <- with(classes, data.frame(
  np = as.numeric(pairs), dist = distance, gamma = semivariance,
  dir.hor = 0, dir.ver = 0, id = factor("var1")
))
class(sample) <- c("gstatVariogram", "data.frame")
half <- mean(sample$gamma) / 2
start <- vgm(half, commandArgs(TRUE)[1], max(sample$dist) / 3, half)
fit <- suppressWarnings(fit.variogram(sample, start))
if (fit$psill[1] < 0) {  # a negative nugget is no variogram, so hold it at zero
  start$psill[1] <- 0
  fit <- fit.variogram(sample, start, fit.sills = c(FALSE, TRUE))
}
cat(sprintf("(%.7g, %.7g, %.7g)", fit$psill[1], fit$psill[2], fit$range[2]))
