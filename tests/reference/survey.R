# Writes survey.json for tests/verbs/test_survey.py. Run from the checkout, beside ../shared/data.
suppressMessages({ library(survey); library(lme4); library(jsonlite) })
control <- glmerControl(optimizer = "bobyqa", tolPwrss = 1e-11, optCtrl = list(rhoend = 1e-9))

by_area <- function(values, frame) as.list(
  tapply(values * frame$size, frame$area, sum) / tapply(frame$size, frame$area, sum)
)
ratios <- function(design, top) {
  found <- svyby(top, ~area, design, svyratio, denominator = ~size)
  list(area = found$area, value = unname(coef(found)), se = unname(SE(found)))
}
models <- function(left, units, areas, sample, frame) {
  formula <- function(...) as.formula(paste(left, "~", paste(c(units, ...), collapse = "+")))
  seen <- frame[frame$area %in% sample$area, ]
  tight <- glm.control(epsilon = 1e-13, maxit = 100)
  synthetic <- glm(formula(areas), binomial, sample, control = tight)
  fixed <- suppressWarnings(glm(formula("area"), binomial, sample, control = tight))
  mixed <- glmer(formula(areas, "(1 | area)"), sample, binomial, control = control)
  list(
    synthetic = by_area(predict(synthetic, frame, type = "response"), frame),
    fixed = by_area(predict(fixed, seen, type = "response"), seen),
    mixed = by_area(predict(mixed, frame, type = "response", allow.new.levels = TRUE), frame),
    area_sd = sqrt(VarCorr(mixed)$area[1])
  )
}

# A simulated frame, of which the last area is never sampled.
set.seed(1)
area <- rep(1:12, c(40, 30, 30, 20, 20, 20, 20, 20, 15, 15, 10, 10))
frame <- data.frame(
  area = sprintf("a%05d", area - 1), age = round(rnorm(250, 50, 12)),
  kind = sample(c("x", "y", "z"), 250, TRUE), income = round(rnorm(12), 1)[area],
  size = 40 + rpois(250, 3) * 20
)
linear <- with(frame, (age - 50) / 20 + (kind == "y") + income / 2) + rnorm(12, -0.3, 0.9)[area]
frame$N <- as.vector(table(frame$kind)[frame$kind])
frame$yes <- rbinom(250, 1, plogis(linear))
frame$trials <- 4 + rpois(250, 8)
frame$successes <- rbinom(250, frame$trials, plogis(linear + rnorm(250, 0, 0.8)))
frame$sampled <- runif(250) < c(x = 0.7, y = 0.5, z = 0.6)[frame$kind] & area < 12
sample <- frame[frame$sampled, ]
sample$weight <- sample$N / as.vector(table(sample$kind)[sample$kind])
counts <- "cbind(successes, trials - successes)"

sample$unit <- seq_len(nrow(sample))
nested <- glmer(paste(counts, "~ age + kind + income + (1 | area) + (1 | unit)"), sample, binomial, control = control)
unit_sd <- sqrt(VarCorr(nested)$unit[1])
averaged <- sapply(
  predict(nested, frame, re.form = ~ (1 | area), allow.new.levels = TRUE),
  function(mean) integrate(function(z) plogis(mean + unit_sd * z) * dnorm(z), -Inf, Inf)$value
)

synthetic <- glm(paste(counts, "~ age + kind + income"), binomial, sample)
sample$residual <- sample$successes / sample$trials - fitted(synthetic)
design <- svydesign(~1, strata = ~kind, weights = ~weight, fpc = ~N, data = sample)
simulated <- list(
  frame = frame,
  yes = models("yes", c("age", "kind"), "income", sample, frame),
  successes = models(counts, c("age", "kind"), "income", sample, frame),
  nested = list(mixed = by_area(averaged, frame), unit_sd = unit_sd, area_sd = sqrt(VarCorr(nested)$area[1])),
  direct = ratios(design, ~ I(size * successes / trials)),
  residual = ratios(design, ~ I(size * residual))
)

schools <- function(name) transform(
  read.csv(file.path("../shared/data/survey", name)), area = cname, size = 1, high = (api00 > 700) * 1
)
stratified <- schools("apistrat.csv")
all <- schools("apipop.csv")
means <- function(...) {
  found <- svyby(~high, ~area, svydesign(~1, weights = ~pw, data = stratified, ...), svymean)
  list(area = found$area, value = found$high, se = found$se)
}
california <- list(
  weights = means(), strata = means(strata = ~stype), fpc = means(strata = ~stype, fpc = ~fpc),
  models = models("high", c("meals", "stype"), NULL, all[seq(1, nrow(all), 10), ], all)
)
write_json(list(simulated = simulated, california = california), "tests/reference/survey.json",
           auto_unbox = TRUE, digits = 10, dataframe = "columns")
