# Simulated deaths for one region, and lme4's fits of the atlas's model to them.
# Run from the repository's root: Rscript tests/reference/atlas.R
suppressMessages(library(lme4))
set.seed(1996)
midpoints <- c(2.5, seq(10, 90, 10))
shares <- c(7.4, 14.2, 14.8, 17.4, 15.1, 10.1, 8.5, 7.3, 4.0, 1.2) / 100
cells <- expand.grid(a = midpoints / 10, area = factor(1:30))
cells$population <- ceiling(rep(rlnorm(30, log(1e5), 1), each = 10) * shares)
curve <- approx(c(0.25, 1, 2, 4, 9), log(c(2e-3, 2.5e-4, 1e-3, 2e-3, 0.14)), cells$a)$y
effects <- rnorm(30, 0, 0.2)[cells$area] + rnorm(30, 0, 0.03)[cells$area] * cells$a
cells$cases <- rpois(300, cells$population * exp(curve + effects))

fit <- function(fixed, random) {
  formula <- as.formula(paste("cases ~ offset(log(population)) +", fixed, "+", random))
  control <- glmerControl("bobyqa", optCtrl = list(maxfun = 1e5), tolPwrss = 1e-11)
  model <- glmer(formula, cells, poisson, control = control)
  design <- model.matrix(model)[1:10, ]
  rates <- matrix(fitted(model) / cells$population, 10)
  covariance <- as.matrix(suppressWarnings(vcov(model, use.hessian = FALSE)))
  list(
    curve = as.vector(design %*% fixef(model)),
    curve_se = as.vector(sqrt(rowSums((design %*% covariance) * design))),
    sd = I(as.data.frame(VarCorr(model))$sdcor),
    rate_40 = rates[5, ],
    rate_70 = rates[8, ]
  )
}
linear <- "a + pmax(a - 1, 0) + pmax(a - 2, 0) + pmax(a - 4, 0)"
# The truncated cubic is nearly a polynomial, so it is made orthogonal to help lme4 converge.
cells$bend <- as.vector(scale(resid(lm(pmax(a - 2, 0)^3 ~ poly(a, 3), cells))))
cubic <- "scale(poly(a, 3)) + bend"
jsonlite::write_json(
  list(
    lme4 = as.character(packageVersion("lme4")),
    cases = cells$cases,
    population = cells$population,
    linear = fit(linear, "(1 | area)"),
    linear_slopes = fit(linear, "(1 | area) + (0 + a | area)"),
    cubic = fit(cubic, "(1 | area)")
  ),
  "tests/reference/atlas.json",
  digits = I(8), auto_unbox = TRUE
)
