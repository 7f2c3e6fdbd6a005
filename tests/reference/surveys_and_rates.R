# Simulates the surveys and the tables of rates in this folder, and computes their expected values.
#
#   apt-get install r-cran-survey r-cran-metafor r-cran-sandwich
#   cd tests/reference && Rscript surveys_and_rates.R

suppressPackageStartupMessages({library(survey); library(metafor); library(sandwich)})
options(warn = -1)
set.seed(20261221)
z <- qnorm(0.975)
named <- function(name, x) setNames(as.list(as.numeric(x)), paste0(name, c("", "_low", "_high")))
save_csv <- function(x, file) {
  x[] <- lapply(x, function(v) if (is.double(v)) signif(v, 11) else v)
  write.csv(x, file, row.names = FALSE, quote = FALSE, na = "")
}
tight <- glm.control(epsilon = 1e-14, maxit = 200)

# Five strata, whose PSUs are numbered anew in each. Group "b" is absent from one PSU.
simulate_survey <- function(id) {
  n <- 320
  rows <- data.frame(id, stratum = sample(5, n, TRUE), age = round(runif(n, 20, 80)), m = rbinom(n, 1, 0.5))
  rows$psu <- ceiling(runif(n) * c(2, 2, 3, 4, 3)[rows$stratum])
  rows$lonely <- ifelse(rows$stratum == 1, 1, rows$psu)
  rows$w <- round(rows$stratum * runif(n, 5, 20), 2)
  rows$g <- ifelse(runif(n) < 0.3 | (rows$stratum == 4 & rows$psu == 2), "a", "b")
  rows$x <- rbinom(n, 1, plogis((rows$age - 50) / 30))
  rows$y <- rbinom(n, 1, 0.3 * exp((rows$age - 50) / 80 + 0.3 * rows$x + 0.1 * (rows$psu %% 2)))
  rows$x[sample(n, 8)] <- NA
  rows
}

survey_expected <- function(rows, kind, adjusted) {
  options(survey.lonely.psu = if (kind %in% c("certainty", "adjust")) kind else "fail")
  design <- svydesign(
    switch(kind, weights = ~1, strata = ~1, certainty = ~lonely, adjust = ~lonely, ~psu),
    strata = if (kind != "weights") ~stratum, weights = ~w, data = rows, nest = TRUE)
  design <- subset(design, !is.na(x) & (kind != "group" | g == "b"))
  fit <- function(terms, family = quasipoisson) {
    formula <- reformulate(c(terms, if (adjusted) "age"), "y")
    first <- svyglm(formula, design, family = family, control = tight)
    do.call(svyglm, list(formula, design, family = family, control = tight, start = coef(first)))
  }
  t <- c(0, -1, 1) * qt(0.975, degf(design))
  ratio <- function(model, term) exp(coef(model)[[term]] + t * SE(model)[[term]])
  main <- fit("x"); crossed <- fit("x * m")
  # Without covariates the standardised risks are the weighted means of the arms.
  rd <- if (adjusted) NA else svycontrast(svyby(~y, ~x, design, svymean, covmat = TRUE), c(-1, 1))
  data.frame(c(
    id = rows$id[1], kind = kind, adjusted = adjusted, named("rr", ratio(main, "x")),
    p = 2 * pt(-abs(coef(main)[["x"]] / SE(main)[["x"]]), degf(design)),
    named("ratio_of_rr", ratio(crossed, "x:m")), named("per_year", ratio(fit(c("age", "x")[1:(1 + adjusted)]), "age")),
    named("rd", if (adjusted) rep(NA, 3) else coef(rd) + t * c(SE(rd)))))
}

surveys <- lapply(1:3, simulate_survey)
cases <- expand.grid(id = 1:3, kind = c("weights", "strata", "psu", "group", "certainty", "adjust"),
                     adjusted = c(FALSE, TRUE), stringsAsFactors = FALSE)
save_csv(do.call(rbind, surveys), "surveys.csv")
save_csv(do.call(rbind, Map(survey_expected, surveys[cases$id], cases$kind, cases$adjusted)), "surveys_expected.csv")

simulate_rates <- function(id) {
  k <- sample(c(1, 2, 5, 12), 1)
  t <- data.frame(id, stratum = 1:k, t1 = round(rexp(k) * 300 + 1, 1), t0 = round(rexp(k) * 700 + 1, 1))
  rate <- sample(c(0.0005, 0.003, 0.03), 1) * exp(rnorm(k, 0, 0.5))
  t <- transform(t, a = rpois(k, t1 * rate * sample(c(0.3, 1, 3), 1)), c = rpois(k, t0 * rate))
  if (sum(t$a + t$c) > 0) t else simulate_rates(id)
}

rates_expected <- function(t) {
  a <- sum(t$a); c <- sum(t$c); t1 <- sum(t$t1); t0 <- sum(t$t0); none <- rep(NA, 3)
  wald <- function(measure, back) {
    e <- escalc(measure, x1i = a, t1i = t1, x2i = c, t2i = t0, add = 0)
    if (a * c == 0) none else back(e$yi + base::c(0, -z, z) * sqrt(e$vi))
  }
  wilson <- prop.test(a, a + c, t1 / (t1 + t0), correct = FALSE)
  share <- base::c(a / (a + c), wilson$conf.int)
  mh <- if (a * c > 0) rma.mh(x1i = t$a, t1i = t$t1, x2i = t$c, t2i = t$t0, measure = "IRR", correct = FALSE)
  long <- with(t[t$a + t$c > 0, ], data.frame(s = factor(stratum), x = rep(1:0, each = length(a)), y = base::c(a, c), time = base::c(t1, t0)))
  fit <- glm(if (nlevels(long$s) > 1) y ~ x + s else y ~ x, poisson, long, offset = log(time), control = tight)
  add <- function(p, q) as.vector(tapply(outer(p, q), outer(seq_along(p), seq_along(q), "+"), sum))
  pmf <- Reduce(add, with(t, Map(function(m, p) dbinom(0:m, m, p), a + c, t1 / (t1 + t0))))
  data.frame(base::c(
    id = t$id[1], named("irr", wald("IRR", exp)), named("ird", wald("IRD", identity)),
    named("score", share / (1 - share) * t0 / t1), p_chi2 = wilson$p.value,
    p_exact = poisson.test(base::c(a, c), base::c(t1, t0))$p.value,
    named("irr_mh", if (is.null(mh)) none else exp(base::c(mh$beta, mh$ci.lb, mh$ci.ub))),
    p_mh = if (is.null(mh)) NA else mh$MHp, p_q = if (is.null(mh) || mh$k.yi < 2) NA else mh$QEp,
    p_mh_exact = sum(pmf[pmf <= pmf[a + 1] * (1 + 1e-7)]),
    named("irr_poisson", if (a * c == 0) none else exp(base::c(coef(fit)[["x"]], confint.default(fit)["x", ])))))
}

rates <- lapply(1:100, simulate_rates)
save_csv(do.call(rbind, rates), "rates.csv")
save_csv(do.call(rbind, lapply(rates, rates_expected)), "rates_expected.csv")
