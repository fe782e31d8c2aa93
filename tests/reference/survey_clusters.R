# Writes survey_clusters.json for tests/verbs/test_survey_design.py. Run from the checkout.
suppressMessages({ library(survey); library(jsonlite) })

# A simulated sample of 24 villages, numbered afresh in each stratum. Some reach into two areas.
set.seed(2)
village <- rep(1:24, 3 + rpois(24, 5))
n <- length(village)
sample <- data.frame(
  stratum = c("rural", "town", "city")[village %% 3 + 1], village = (village - 1) %/% 3 + 1,
  id = sprintf("a%05d", (village + (runif(n) < 0.2 & village %% 5 == 0)) %% 4),
  sex = sample(c("f", "m"), n, TRUE), size = 1 + rpois(n, 3),
  weight = round(runif(24, 5, 40)[village] * runif(n, 1, 2), 1)
)
sample$villages <- c(rural = 90, town = 30, city = 12)[sample$stratum]
sample$yes <- rbinom(n, 1, plogis(rnorm(24, -0.3, 1)[village]))
sample$trials <- 2 + rpois(n, 4)
sample$successes <- rbinom(n, sample$trials, plogis(rnorm(24, 0, 0.7)[village]))

design <- function(ids, ...) svydesign(ids, weights = ~weight, data = sample, nest = TRUE, ...)
rows <- function(found) data.frame(
  found[intersect(c("id", "sex"), names(found))], prop = unname(coef(found)),
  prop_se = unname(SE(found)), row.names = NULL
)
means <- function(groups, ...) rows(svyby(~yes, groups, design(...), svymean))
whole <- design(~village, strata = ~stratum, fpc = ~villages)
write_json(
  list(
    version = as.character(packageVersion("survey")), sample = sample,
    clusters = means(~id, ~ interaction(stratum, village)),
    strata = means(~id, ~village, strata = ~stratum),
    fpc = means(~id, ~village, strata = ~stratum, fpc = ~villages),
    by = means(~ id + sex, ~1, strata = ~stratum),
    both = means(~ id + sex, ~village, strata = ~stratum, fpc = ~villages),
    ratio = rows(svyby(~ I(size * successes / trials), ~id, whole, svyratio, denominator = ~size))
  ),
  "tests/reference/survey_clusters.json", auto_unbox = TRUE, digits = 12, dataframe = "columns"
)
