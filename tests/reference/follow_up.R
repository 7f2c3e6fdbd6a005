# Simulates cohorts with ties, competing events, clusters and frequencies, and analyses them with
# R's survival package and glm.
#
#   apt-get install r-cran-survival
#   cd tests/reference && Rscript follow_up.R

suppressPackageStartupMessages(library(survival))
set.seed(25)
save_csv <- function(x, file) {
  x[] <- lapply(x, function(v) if (is.double(v)) signif(v, 11) else v)
  write.csv(x, file, row.names = FALSE, quote = FALSE, na = "")
}
over <- function(f, grid) do.call(rbind, do.call(Map, c(f, grid)))

# The status is 1 for the event, 2 for a competing one, and 0 for censoring.
simulate <- function(id, digits, competes, most) {
  n <- 90
  age <- round(runif(n, 40, 80)); site <- sample(c("a", "b", "c"), n, TRUE)
  x <- rbinom(n, 1, plogis((age - 60) / 15 + 0.5 * (site == "b")))
  ends <- cbind(rexp(n, 0.1), rexp(n, 0.12 * exp((age - 60) / 25 + x / 3)), rexp(n, 0.08) / competes)
  data.frame(
    id, age, site, home = sample(25, n, TRUE), n = sample(most, n, TRUE), x,
    time = round(apply(ends, 1, min), digits), status = apply(ends, 1, which.min) - 1)
}
grid <- expand.grid(digits = c(0, 2), competes = 0:1, most = c(1, 4))
cohorts <- over(simulate, cbind(id = seq_len(nrow(grid)), grid))
save_csv(cohorts, "follow_up.csv")
people_of <- function(id) { rows <- cohorts[cohorts$id == id, ]; rows[rep(seq_len(nrow(rows)), rows$n), ] }

curve <- function(id, x, at, clustered) {
  rows <- people_of(id); rows <- rows[rows$x == x, ]
  rows$person <- seq_len(nrow(rows))
  fit <- do.call("survfit", list(Surv(time, factor(status, 0:2)) ~ 1, data = rows, id = quote(person)))
  found <- summary(fit, times = at)
  # With several states survfit ignores its cluster argument, so its influence values are added up.
  influence <- matrix(residuals(fit, times = at), nrow(rows))[, 2]
  se <- if (clustered) sqrt(sum(rowsum(influence, rows$home)^2)) else found$std.err[2]
  data.frame(
    id, x, at, clustered, risk = found$pstate[2], se, at_risk = found$n.risk[1],
    cases = found$n.event[2], competing = found$n.event[3])
}
save_csv(
  over(curve, expand.grid(id = unique(cohorts$id), x = 0:1, at = c(2, 4.5), clustered = c(FALSE, TRUE))),
  "follow_up_expected.csv")

# The infinitesimal jackknife of a whole weighted analysis, by refitting it with each row's
# frequency changed a little. It equals the stacked sandwich, and shares no formula with it.
weighted <- function(id, target) {
  rows <- cohorts[cohorts$id == id, ]
  risks <- function(n) {
    rows$n <- n
    e <- fitted(glm(x ~ age + site, quasibinomial, rows, weights = n, epsilon = 1e-14))
    tilt <- switch(target, everyone = 1, exposed = e, overlap = e * (1 - e))
    rows$w <- n * tilt / ifelse(rows$x == 1, e, 1 - e)
    arms <- list(rows[rows$x == 1, ], rows[rows$x == 0, ])
    at_4 <- function(arm) {
      summary(survfit(Surv(time, factor(status, 0:2)) ~ 1, arm, weights = w, se.fit = FALSE), times = 4)$pstate[2]
    }
    c(sapply(arms, function(arm) weighted.mean(arm$status == 1, arm$w)), sapply(arms, at_4))
  }
  r <- risks(rows$n)
  slopes <- sapply(seq_len(nrow(rows)), function(i) {
    step <- 1e-4 * (seq_len(nrow(rows)) == i)
    (risks(rows$n + step) - risks(rows$n - step)) / 2e-4
  })
  one <- function(call, clustered) {
    own <- if (call == "risk_at") 3:4 else 1:2
    se <- function(contrast) {
      values <- drop(contrast %*% slopes[own, ])
      sqrt(if (clustered) sum(rowsum(rows$n * values, rows$home)^2) else sum(rows$n * values^2))
    }
    data.frame(
      id, target, call, clustered, exposed = r[own[1]], unexposed = r[own[2]],
      se_log_rr = se(c(1, -1) / r[own]), se_rd = se(c(1, -1)))
  }
  over(one, expand.grid(call = c("propensity_weighted", "risk_at"), clustered = c(FALSE, TRUE), stringsAsFactors = FALSE))
}
save_csv(
  over(weighted, expand.grid(id = c(1, 4, 7, 8), target = c("everyone", "exposed", "overlap"), stringsAsFactors = FALSE)),
  "weighted_expected.csv")
