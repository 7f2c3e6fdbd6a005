# Simulates studies of a dose. It fits their splines with ns(), and pools imputations with mice.
#
#   install.packages(c("mice", "mitml", "survival", "survey", "sandwich"))
#   cd tests/reference && Rscript curves.R
#
# Run with R 4.5.3, mice 3.19.0, mitml 0.4.5, survival 3.8.12, survey 4.5 and sandwich 3.0.2.

suppressPackageStartupMessages({library(splines); library(mice); library(survival); library(survey); library(sandwich)})
options(warn = -1)
set.seed(20270103)
save_csv <- function(x, file) {
  x[] <- lapply(x, function(v) if (is.double(v)) signif(v, 11) else v)
  write.csv(x, file, row.names = FALSE, quote = FALSE, na = "")
}
tight <- glm.control(1e-14, 100)

people <- function(n, draw_dose) {
  age <- round(rnorm(n), 2)
  site <- sample(c("a", "b", "c"), n, TRUE)
  dose <- round(draw_dose(n) + 0.2 * age, 2)
  x <- rbinom(n, 1, plogis(0.5 * age^2 - 0.5))
  y <- rbinom(n, 1, plogis(-1.3 + 0.5 * x + 0.3 * age^2 + 0.4 * (site == "b") + 0.6 * sin(dose)))
  data.frame(x, y, dose, age, site, t = round(runif(n, 1, 3), 1), unit = rep(1:40, length.out = n),
             w = round(rlnorm(n, 0, 0.4), 1))
}
studies <- list(people(240, rnorm), people(320, rlnorm), people(400, function(n) runif(n, 0, 6)))

knots_of <- function(values, k) {
  outer <- c(0.1, 0.05, 0.05, 0.05, 0.025)[k - 2]
  unname(quantile(values, seq(outer, 1 - outer, length.out = k)))
}
spline_of <- function(values, knots) ns(values, knots = knots[-c(1, length(knots))], Boundary.knots = range(knots))
design_of <- function(d) svydesign(~unit, strata = ~I(unit %% 4), weights = ~w, data = d)

# Each kind of model gives its coefficients, their variance and its degrees of freedom.
fit_of <- function(kind, formula, d) {
  environment(formula) <- environment()
  fit <- switch(kind,
    rates = glm(formula, poisson, d, offset = log(t), control = tight),
    odds = glm(formula, binomial, d, control = tight),
    matched = clogit(update(formula, . ~ . + strata(unit)), d, method = "exact", eps = 1e-11),
    survey = svyglm(formula, design_of(d), family = quasipoisson, control = tight),
    glm(formula, poisson, d, control = tight))
  variance <- switch(kind, risks = , rates = vcovHC(fit, "HC0"), clusters = vcovCL(fit, d$unit, type = "HC1"), vcov(fit))
  list(b = coef(fit), variance = variance, df = if (kind == "survey") degf(design_of(d)) else Inf)
}
ratio <- function(fit, terms, contrasts) {
  b <- drop(contrasts %*% fit$b[terms])
  error <- sqrt(rowSums((contrasts %*% fit$variance[terms, terms]) * contrasts))
  margin <- qt(0.975, fit$df) * error
  data.frame(value = exp(b), low = exp(b - margin), high = exp(b + margin))
}
# Wald's test of some combinations of the coefficients. In a survey it is Hotelling's F.
wald <- function(fit, terms, combinations) {
  b <- combinations %*% fit$b[terms]
  statistic <- drop(t(b) %*% solve(combinations %*% fit$variance[terms, terms] %*% t(combinations), b))
  q <- length(b)
  if (is.infinite(fit$df)) return(pchisq(statistic, q, lower.tail = FALSE))
  pf(statistic * (fit$df - q + 1) / (fit$df * q), q, fit$df - q + 1, lower.tail = FALSE)
}
# The score tests that R has: Rao's for rates and odds, and that of a Cox model for matched sets.
score <- function(kind, null, full, d) {
  if (kind == "matched") {
    in_sets <- function(formula, ...) clogit(update(formula, . ~ . + strata(unit)), d, method = "exact", ...)
    held <- coef(in_sets(null, eps = 1e-11))
    added <- ncol(model.matrix(full, d)) - 1 - length(held)
    return(pchisq(in_sets(full, init = c(held, rep(0, added)), iter.max = 0)$score, added, lower.tail = FALSE))
  }
  if (!kind %in% c("rates", "odds")) return(NA)
  fitted <- function(formula) {
    if (kind == "rates") formula <- update(formula, . ~ . + offset(log(t)))
    glm(formula, if (kind == "rates") poisson else binomial, d, control = tight)
  }
  anova(fitted(null), fitted(full), test = "Rao")[2, "Pr(>Chi)"]
}

kinds <- c("risks", "rates", "odds", "matched", "clusters", "survey")
grid <- expand.grid(kind = kinds, k = c(3, 4, 5, 7), id = seq_along(studies), stringsAsFactors = FALSE)
expected <- do.call(rbind, lapply(seq_len(nrow(grid)), function(i) with(grid[i, ], {
  d <- studies[[id]]
  d$of_age <- spline_of(d$age, knots_of(d$age, k))
  adjusted <- ratio(fit_of(kind, y ~ x + of_age + site, d), "x", matrix(1))

  knots <- knots_of(d$dose, k)
  d$of_dose <- spline_of(d$dose, knots)
  d$curved <- d$of_dose[, -(k - 1), drop = FALSE]
  at <- c(min(d$dose), 0.5, 2, max(d$dose) + 1)
  contrasts <- sweep(spline_of(at, knots), 2, spline_of(1, knots))
  fit <- fit_of(kind, y ~ age + site + of_dose, d)
  terms <- grep("of_dose", names(fit$b))
  with_line <- fit_of(kind, y ~ age + site + dose + curved, d)
  tests <- data.frame(
    wald_overall = wald(fit, terms, diag(k - 1)),
    wald_nonlinear = wald(with_line, grep("curved", names(with_line$b)), diag(k - 2)),
    score_overall = score(kind, y ~ age + site, y ~ age + site + of_dose, d),
    score_nonlinear = score(kind, y ~ age + site + dose, y ~ age + site + dose + curved, d))
  rbind(cbind(id, kind, k, dose = NA, adjusted, NA * tests), cbind(id, kind, k, dose = at, ratio(fit, terms, contrasts), tests))
})))
save_csv(do.call(rbind, lapply(seq_along(studies), function(id) cbind(id, studies[[id]]))), "curves.csv")
save_csv(expected, "curves_expected.csv")

# mice imputes the first study. Its long form keeps the incomplete data as number 0.
incomplete <- transform(studies[[1]], site = factor(site), x = factor(x))
for (name in c("x", "age", "site")) incomplete[runif(240) < 0.15 + 0.15 * incomplete$y, name] <- NA
long <- complete(mice(incomplete, m = 5, printFlag = FALSE), "long", include = TRUE)
long$x <- as.integer(as.character(long$x))
knots <- knots_of(studies[[1]]$dose, 4)

pooled <- do.call(rbind, lapply(c(2, 3, 5), function(m) do.call(rbind, lapply(kinds, function(kind) {
  each <- lapply(seq_len(m), function(k) long[long$.imp == k, ])
  fits <- lapply(each, function(d) fit_of(kind, y ~ x + age + site, d))
  estimates <- data.frame(term = "x", estimate = sapply(fits, function(fit) fit$b["x"]),
                          std.error = sapply(fits, function(fit) sqrt(fit$variance["x", "x"])))
  row <- pool.table(estimates, dfcom = fits[[1]]$df, type = "all")
  by_d2 <- function(formula, pattern, k) {
    chi_squares <- sapply(each, function(d) {
      d$of_dose <- spline_of(d$dose, knots)
      d$curved <- d$of_dose[, 1:2]
      fit <- fit_of(kind, formula, d)
      qchisq(wald(fit, grep(pattern, names(fit$b)), diag(k)), k, lower.tail = FALSE)
    })
    with(mitml:::.D2(chi_squares, k), pf(F, k, v, lower.tail = FALSE))
  }
  p_overall <- by_d2(y ~ age + site + of_dose, "of_dose", 3)
  p_nonlinear <- by_d2(y ~ age + site + dose + curved, "curved", 2)
  with(row, data.frame(m, kind, value = exp(estimate), low = exp(conf.low), high = exp(conf.high), p = p.value,
                       std_error = std.error, df, fmi, p_overall, p_nonlinear))
}))))
save_csv(long[c(".imp", names(incomplete))], "imputations.csv")
save_csv(pooled, "imputations_expected.csv")
