# Simulates a survey with follow-up, and analyses it with R's survey and survival packages.
#
#   apt-get install r-cran-survey r-cran-survival
#   cd tests/reference && Rscript survey_follow_up.R

suppressPackageStartupMessages({library(survey); library(survival)})
set.seed(20261231)
tight <- glm.control(epsilon = 1e-14, maxit = 200)

# Four strata of three PSUs. The status is 1 for the event, 2 for a competing one, and 0 for censoring.
n <- 240
rows <- data.frame(stratum = sample(4, n, TRUE), psu = sample(3, n, TRUE), age = round(runif(n, 40, 80)),
                   site = sample(c("a", "b", "c"), n, TRUE), m = rbinom(n, 1, 0.5))
rows$w <- round(rows$stratum * runif(n, 5, 20), 2)
rows$x <- rbinom(n, 1, plogis((rows$age - 60) / 15 + 0.5 * (rows$site == "b")))
rows$adult <- 1 * (runif(n) < 0.8 & !(rows$stratum == 2 & rows$psu == 3))
ends <- cbind(rexp(n, 0.08), rexp(n, 0.15 * exp((rows$age - 60) / 25 + rows$x / 3)), rexp(n, 0.05))
rows$time <- round(apply(ends, 1, min), 2) + 0.01
rows$status <- apply(ends, 1, which.min) - 1
rows$y <- 1 * (rows$status == 1)
write.csv(rows, "survey_follow_up.csv", row.names = FALSE, quote = FALSE)

whole <- svydesign(~psu, strata = ~stratum, weights = ~w, data = rows, nest = TRUE)

# A numerical linearisation: refit the whole analysis with each weight changed a little. The
# design's variance of the total of those slopes is the estimate's.
linearised <- function(estimates, inside) {
  w <- rows$w * inside
  slopes <- sapply(seq_len(n), function(i) {
    if (!inside[i]) return(0 * estimates(w))
    step <- 1e-3 * (seq_len(n) == i)
    (estimates(w + step) - estimates(w - step)) / 2e-3
  })
  value <- estimates(w)
  data.frame(name = names(value), value, se = c(SE(svytotal(t(slopes), whole))))
}
weights_of <- function(own, target) {
  e <- fitted(glm(x ~ age + site, quasibinomial, own, weights = w / mean(w), control = tight))
  tilt <- switch(target, everyone = 1, exposed = e, overlap = e * (1 - e))
  own$w * tilt / ifelse(own$x == 1, e, 1 - e)
}
at_4 <- function(own) {
  summary(survfit(Surv(time, factor(status, 0:2)) ~ 1, own, weights = w, se.fit = FALSE), times = 4)$pstate[2]
}
contrasts <- function(own, risk) {
  r <- c(risk(own[own$x == 1, ]), risk(own[own$x == 0, ]))
  c(log_rr = log(r[1] / r[2]), rd = r[1] - r[2])
}
cohort_estimates <- function(w) {
  own <- rows; own$w <- w; own <- own[w > 0, ]
  found <- c(risk = at_4(own), risk_at = contrasts(own, at_4))
  for (target in c("everyone", "exposed", "overlap")) {
    weighted <- own; weighted$w <- weights_of(own, target)
    more <- c(risk_at = contrasts(weighted, at_4),
              propensity_weighted = contrasts(weighted, function(arm) weighted.mean(arm$y, arm$w)))
    found <- c(found, setNames(more, paste(names(more), target, sep = ".")))
  }
  found
}

expected <- function(subset) {
  inside <- if (subset) rows$adult == 1 else rep(TRUE, n)
  design <- whole[inside, ]
  term <- function(name, formula, coefficient) {
    first <- svyglm(formula, design, family = quasipoisson, control = tight)
    fit <- do.call(svyglm, list(formula, design, family = quasipoisson, control = tight, start = coef(first)))
    data.frame(name, value = coef(fit)[[coefficient]], se = SE(fit)[[coefficient]])
  }
  rate <- svyratio(~y, ~time, design)
  own <- rows[inside, ]
  mean_age <- function(w) weighted.mean(own$age[own$x == 1], w[own$x == 1])
  found <- rbind(
    linearised(cohort_estimates, inside),
    data.frame(name = "rate", value = c(coef(rate)), se = c(SE(rate))),
    term("relative_risk", y ~ x, "x"),
    term("trend", y ~ age + site + offset(log(time)), "age"),
    term("subgroups", y ~ m * (x + age) + offset(log(time)), "x"),
    term("interaction", y ~ x * m + age + offset(log(time)), "x:m"),
    data.frame(name = c("mean_exposed", "mean_exposed_weighted"), se = NA,
               value = c(mean_age(own$w), mean_age(weights_of(own, "everyone")))))
  data.frame(subset, name = found$name, value = signif(found$value, 11), se = signif(found$se, 11), df = degf(design))
}
write.csv(rbind(expected(FALSE), expected(TRUE)), "survey_follow_up_expected.csv", row.names = FALSE, quote = FALSE, na = "")
