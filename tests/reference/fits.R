# Simulates one small map, fits each model with glmmTMB (and lme4 where it can), and writes the
# data and the estimates to fits.json. Run from this folder: Rscript fits.R
suppressMessages({library(glmmTMB); library(lme4); library(jsonlite)})
set.seed(2015)
areas <- 120; parents <- 12
layer <- data.frame(id = 1:areas, state = sample(parents, areas, TRUE),
                    poverty = round(rnorm(areas, 15, 4), 1),
                    setting = sample(c("city", "rural", "town"), areas, TRUE))
people <- round(rlnorm(areas, 9, 0.9))
effect <- function(area, parent) rnorm(areas, 0, area) + rnorm(parents, 0, parent)[layer$state]
level <- effect(0.3, 0.3)
long <- function(name, values, make) do.call(rbind, lapply(seq_along(values), function(k) {
  rows <- data.frame(id = layer$id, values[k], make(k)); names(rows)[2] <- name; rows
}))
counts <- function(rate) data.frame(cases = rpois(areas, people * rate), population = people)

layer <- cbind(layer, counts(0.003 * exp(level + 0.03 * (layer$poverty - 15))))
layer$expected <- round(people * 0.003, 2)
layer$trials <- round(people / 40)
layer$events <- rbinom(areas, layer$trials, plogis(-1.5 + level))
layer$rare <- rpois(areas, people * 0.0004 * exp(level))

slope <- effect(0.08, 0.06) + 0.1 * level
years <- long("year", 2001:2004, function(k) counts(0.004 * exp(level + (slope - 0.02) * (k - 4))))
ages <- long("age", c("0-44", "45-64", "65+"), function(k)
  counts(c(0.002, 0.006, 0.03)[k] * exp(level + (k > 1) * effect(0.2, 0.2))))
shares <- long("measure", c("a", "b"), function(k) {
  size <- runif(areas, 60, 900)
  share <- rbinom(areas, round(size), plogis(-k + 0.7 * level + effect(0.2, 0.2))) / round(size)
  data.frame(percent = round(100 * share, 2), se = round(100 * sqrt(share * (1 - share) / size), 3))
})
means <- long("measure", c("a", "b"), function(k) {
  error <- runif(areas, 0.04, 0.25)
  mean <- exp(rnorm(areas, 1 + k / 5 + 0.6 * level + effect(0.15, 0.12), error))
  data.frame(mean = round(mean, 3), se = round(mean * error, 3))
})
data <- list(layer = layer, years = years, ages = ages, shares = shares, means = means)

years <- transform(merge(years, layer[1:4]), time = year - 2004)
ages <- transform(merge(ages, layer[1:4]), middle = 1 * (age == "45-64"), old = 1 * (age == "65+"))
shares <- transform(merge(shares, layer[1:4]), size = percent * (100 - percent) / se^2)
shares$yes <- shares$size * shares$percent / 100
means <- merge(means, layer[1:4])
# Up to version 1.1.7, glmmTMB's Gaussian dispersion is the variance; after that it is the sd.
means$spread <- log(means$se / means$mean) * if (packageVersion("glmmTMB") < "1.1.8") 2 else 1

tmb <- function(formula, data, family, ...) {
  fit <- suppressWarnings(glmmTMB(formula, data, family, ...))
  stopifnot(fit$fit$convergence == 0)
  blocks <- VarCorr(fit)$cond[intersect(c("state", "id"), names(VarCorr(fit)$cond))]
  table <- coef(summary(fit))$cond
  list(loglik = -fit$fit$objective, estimate = table[, 1], se = table[, 2],
       sd = unlist(lapply(blocks, attr, "stddev")),
       corr = unlist(lapply(blocks, function(block) attr(block, "correlation")[-1, 1])))
}
glmer_fit <- function(formula, data, family) {
  fit <- glmer(formula, data, family, control = glmerControl("bobyqa", tolPwrss = 1e-10))
  blocks <- VarCorr(fit)[c("state", "id")]
  list(loglik = as.numeric(logLik(fit)), estimate = fixef(fit), se = sqrt(diag(as.matrix(vcov(fit)))),
       sd = unlist(lapply(blocks, attr, "stddev")),
       corr = unlist(lapply(blocks, function(block) attr(block, "correlation")[-1, 1])))
}
rate <- cases ~ offset(log(population)) + (1 | state) + (1 | id)
trend <- cases ~ offset(log(population)) + time + (time | state) + (time | id)
share <- cbind(events, trials - events) ~ (1 | state) + (1 | id)
known <- ~ 0 + offset(spread)
fits <- list(
  poisson = tmb(rate, layer, poisson),
  poisson_lme4 = glmer_fit(rate, layer, poisson),
  covariates = tmb(update(rate, . ~ . + poverty + setting), layer, poisson),
  expected = tmb(cases ~ offset(log(expected)) + (1 | id), layer, poisson),
  binomial = tmb(share, layer, binomial),
  binomial_lme4 = glmer_fit(share, layer, binomial),
  zeros_absent = tmb(update(rate, rare ~ .), subset(layer, rare > 0), truncated_poisson),
  longitudinal = tmb(trend, years, poisson),
  longitudinal_lme4 = glmer_fit(trend, years, poisson),
  joint_ages = tmb(cases ~ offset(log(population)) + age + diag(middle + old | state) +
                     diag(middle + old | id), ages, poisson),
  oldest_band = tmb(rate, subset(ages, age == "65+"), poisson),
  percentages = tmb(cbind(yes, size - yes) ~ (1 | state) + (1 | id),
                    subset(shares, measure == "a"), binomial),
  joint_percentages = tmb(cbind(yes, size - yes) ~ measure + measure:poverty + (measure | state) +
                            (measure | id), shares, binomial),
  means = tmb(log(mean) ~ (1 | state) + (1 | id), subset(means, measure == "a"), gaussian,
              dispformula = known),
  joint_means = tmb(log(mean) ~ measure + (measure | state) + (measure | id), means, gaussian,
                    dispformula = known))
versions <- lapply(c(glmmTMB = "glmmTMB", lme4 = "lme4"), function(p) format(packageVersion(p)))
write_json(list(versions = versions, fits = fits, data = data), "fits.json", digits = 8,
           dataframe = "columns")
