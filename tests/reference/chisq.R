# The frozen values of tests/verbs/test_chisq.py and tests/verbs/test_admissions.py.
options(digits = 12)
table <- data.frame(
  area = rep(c("a", "b", "c", "d"), each = 3),
  age = rep(c("young", "middle", "old"), 4),
  cases = c(12, 30, 45, 40, 22, 9, 0, 0, 0, 18, 70, 110),
  people = c(400, 200, 90, 900, 120, 30, 60, 20, 5, 300, 350, 260)
)
gain <- function(model) anova(model)["area", "Deviance"]
print(gain(glm(cases ~ age + area + offset(log(people)), poisson, table)))
print(gain(glm(cbind(cases, people - cases) ~ age + area, binomial, table)))

# One area against the rest, over the three ages. R uses N - 1 where Pearson's X2 uses N.
counts <- xtabs(cbind(cases, people - cases) ~ I(area == "d") + age, table)
print(mantelhaen.test(aperm(counts, c(1, 3, 2)), correct = FALSE)$statistic)

i <- 0:59
persons <- data.frame(y = (i * i) %% 7 %/% 2 + (i %% 4 == 0), area = i %% 4, sex = i %% 3 == 0 | i %% 8 == 0)
print(anova(lm(y ~ sex + factor(area), persons))["factor(area)", ], digits = 12)
