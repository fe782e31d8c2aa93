# Moran's I of North Carolina's sudden infant death rates, 1974-78, for tests/verbs/test_clusters.py.
# Rscript tests/reference/moran_spdep.R <path of libpysal's sids2.shp>
library(spdep)
counties <- sf::st_read(commandArgs(TRUE)[1], quiet = TRUE)
weights <- nb2listw(poly2nb(counties))
rate <- counties$SID74 / counties$BIR74
set.seed(1)
stabilised <- EBImoran.mc(counties$SID74, counties$BIR74, weights, nsim = 99999)
raw <- moran.mc(rate, weights, nsim = 99999)
print(c(stabilised$statistic, raw$statistic, two_sided_p = 2 * raw$p.value), digits = 8)
local <- localmoran(rate, weights, mlvar = FALSE)[, "Ii"]
# localmoran_perm draws neighbours with replacement, so the permutations are made here.
for (area in match(c("Ashe", "Northampton", "Bertie", "Richmond"), counties$NAME)) {
  near <- rate[weights$neighbours[[area]]]
  above <- mean(replicate(5e5, sum(sample(rate[-area], length(near)))) >= sum(near) - 1e-12)
  cat(counties$NAME[area], local[area], 2 * min(above, 1 - above), "\n")
}
