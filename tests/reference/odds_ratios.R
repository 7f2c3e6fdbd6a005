# Simulates case-control studies, and computes their odds ratios.
#
#   install.packages(c("logistf", "survival", "survey", "sandwich"))
#   cd tests/reference && Rscript odds_ratios.R
#
# Run with R 4.5.3, logistf 1.26.1, survival 3.8.12, survey 4.5 and sandwich 3.0.2.

suppressPackageStartupMessages({library(logistf); library(survival); library(survey); library(sandwich)})
options(warn = -1)
set.seed(20270102)
z <- qnorm(0.975)
save_csv <- function(x, file) {
  x[] <- lapply(x, function(v) if (is.double(v)) signif(v, 11) else v)
  write.csv(x, file, row.names = FALSE, quote = FALSE, na = "")
}

people <- function(n, effect, intercept, shares) {
  age <- round(rnorm(n), 2)
  site <- sample(c("a", "b", "c"), n, TRUE)
  x <- findInterval(pnorm((0.5 * age + rnorm(n)) / sqrt(1.25)), shares)
  y <- rbinom(n, 1, plogis(intercept + effect * x + 0.5 * age + 0.4 * (site == "b")))
  data.frame(x, y, age, site)
}

# Each set draws its cases with chances in proportion to their odds.
in_sets <- function(cases, controls, effect) {
  sizes <- cases + controls
  d <- people(sum(sizes), effect, 0, c(0.55, 0.8))
  d$unit <- rep(seq_along(sizes), sizes)
  d$y <- 0
  for (i in seq_along(sizes)) {
    own <- which(d$unit == i)
    d$y[own[sample.int(sizes[i], cases[i], prob = exp(effect * d$x[own] + 0.5 * d$age[own]))]] <- 1
  }
  d
}

studies <- list()
add <- function(kind, d) {
  if (is.null(d$unit)) d$unit <- 0
  if (is.null(d$w)) d$w <- 1
  studies[[length(studies) + 1]] <<- cbind(id = length(studies) + 1, kind, d[c("x", "y", "age", "site", "unit", "w")])
}
for (effect in c(0, 0.5, -0.7)) add("ample", people(260, effect, -0.3, c(0.45, 0.75)))
for (n in c(18, 30, 45)) for (effect in c(0, 1, -1, 3)) add("thin", people(n, effect, -0.5, c(0.5, 0.8)))
for (effect in c(0, 0.8)) {
  add("matched", in_sets(rep(1, 60), rep(1, 60), effect))
  add("matched", in_sets(rep(1, 40), sample(1:4, 40, TRUE), effect))
  add("matched", in_sets(rep(5, 6), rep(20, 6), effect))
  add("matched", in_sets(sample(0:6, 20, TRUE), sample(1:6, 20, TRUE), effect))
}
for (effect in c(0, 0.6)) {
  d <- people(240, effect, -0.3, c(0.45, 0.75))
  add("clusters", cbind(d, unit = rep(1:40, 6)))
  add("survey", cbind(d, unit = rep(1:24, 10), w = round(rlnorm(240, 0, 0.5), 2)))
}

wald <- function(fit, variance = vcov(fit), df = Inf) {
  terms <- grep("^x|^dose", names(coef(fit)))
  b <- coef(fit)[terms]
  error <- sqrt(diag(variance))[terms]
  margin <- qt(0.975, df) * error
  data.frame(value = exp(b), low = exp(b - margin), high = exp(b + margin), p = 2 * pt(-abs(b / error), df))
}
tight <- glm.control(1e-14, 100)
fit_of <- function(kind, formula, d) switch(kind,
  ample = wald(glm(formula, binomial, d, control = tight)),
  thin = {
    fit <- logistf(formula, d, control = logistf.control(500, lconv = 1e-12, gconv = 1e-10, xconv = 1e-10),
                   plcontrol = logistpl.control(2000, lconv = 1e-12, xconv = 1e-10))
    terms <- grep("^x|^dose", names(coef(fit)))
    data.frame(value = exp(coef(fit)), low = exp(fit$ci.lower), high = exp(fit$ci.upper), p = fit$prob)[terms, ]
  },
  matched = wald(clogit(update(formula, . ~ . + strata(unit)), d, method = "exact", eps = 1e-11)),
  clusters = {
    fit <- glm(formula, binomial, d, control = tight)
    wald(fit, vcovCL(fit, d$unit, type = "HC1"))
  },
  survey = {
    design <- svydesign(~unit, strata = ~I((unit - 1) %/% 3), weights = ~w, data = d)
    fit <- svyglm(formula, design, family = quasibinomial, control = tight)
    wald(fit, df = degf(design))
  })

formulas <- list(adjusted = y ~ x + age + site, crude = y ~ x, trend = y ~ dose + age + site)
expected <- do.call(rbind, lapply(studies, function(d) {
  kind <- d$kind[1]
  d$dose <- d$x
  d$x <- factor(d$x)
  models <- if (kind %in% c("ample", "thin")) c("adjusted", "trend") else names(formulas)
  do.call(rbind, lapply(models, function(model) {
    # A dose has no cells, so with 5 cases and controls for each of its 4 terms it is not thin.
    way <- if (kind == "thin" && model == "trend" && min(table(d$y)) >= 20) "ample" else kind
    cbind(id = d$id[1], kind, model, fit_of(way, formulas[[model]], d))
  }))
}))
save_csv(do.call(rbind, studies), "odds_ratios.csv")
save_csv(expected, "odds_ratios_expected.csv")
