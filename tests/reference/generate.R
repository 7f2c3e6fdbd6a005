# Simulates the data sets in this folder and computes their expected values.
#
#   apt-get install r-cran-metafor r-cran-sandwich r-cran-epir r-cran-survey
#   cd tests/reference && Rscript generate.R
#
# Where no package has a method, its definition is solved numerically here, with none of the
# algebra that the Python code uses.

suppressPackageStartupMessages({library(metafor); library(sandwich); library(epiR)})
options(warn = -1)
set.seed(20261220)
z <- qnorm(0.975)
named <- function(name, x) setNames(as.list(as.numeric(x)), paste0(name, c("", "_low", "_high")))
save_csv <- function(x, file) {
  x[] <- lapply(x, function(v) if (is.double(v)) signif(v, 11) else v)
  write.csv(x, file, row.names = FALSE, quote = FALSE, na = "")
}

simulate_tables <- function(id) {
  k <- sample(c(1, 2, 3, 5, 12), 1)
  size <- sample(c(4, 12, 40, 300), 1)
  share <- plogis(rnorm(1, -0.3, 0.7) + rnorm(k, 0, 0.6))
  n <- 2 + rpois(k, size)
  n1 <- rbinom(k, n, share)
  risk <- pmin(0.97, sample(c(0.04, 0.15, 0.4, 0.75), 1) * exp(rnorm(k, 0, 0.35)))
  rr <- sample(c(0.2, 0.6, 1, 1.5, 4), 1) * exp(rnorm(k, 0, 0.2))
  t <- data.frame(id, stratum = 1:k, a = rbinom(k, n1, pmin(1, risk * rr)), n1,
                  c = rbinom(k, n - n1, risk), n0 = n - n1)
  if (any(t$n1 > 0 & t$n0 > 0 & t$a + t$c > 0)) t else simulate_tables(id)
}

# The limits at which a falling statistic crosses z and -z.
crossings <- function(statistic, centre, bound) {
  centre <- min(max(centre, -bound), bound)
  root <- function(target, ends, otherwise) tryCatch(
    uniroot(function(x) statistic(x) - target, ends, tol = 1e-12)$root, error = function(e) otherwise)
  c(if (centre > -bound) root(z, c(-bound, centre - 1e-6), -Inf) else -Inf,
    if (centre < bound) root(-z, c(centre + 1e-6, bound), Inf) else Inf)
}

# The likeliest unexposed risk when the exposed one is link(p), with derivative slope.
likeliest <- function(a, n1, c, n0, link, slope, range) {
  part <- function(x, n, p) (if (x > 0) x / p else 0) - (if (n > x) (n - x) / (1 - p) else 0)
  gradient <- function(p) slope * part(a, n1, link(p)) + part(c, n0, p)
  ends <- range + c(1, -1) * diff(range) * 1e-11
  if (gradient(ends[1]) <= 0) return(range[1])
  if (gradient(ends[2]) >= 0) return(range[2])
  uniroot(gradient, ends, tol = 1e-18)$root
}

score_ratio <- function(t, small_sample) with(t, {
  N <- n1 + n0; w <- n1 * n0 / N
  statistic <- function(log_rr) {
    rr <- exp(log_rr)
    p0 <- mapply(likeliest, a, n1, c, n0,
                 MoreArgs = list(link = function(p) rr * p, slope = rr, range = c(0, min(1, 1 / rr))))
    v <- rr * p0 * (1 - rr * p0) / n1 + rr^2 * p0 * (1 - p0) / n0
    sum(w * (a / n1 - rr * c / n0)) / sqrt(sum(w^2 * v * (if (small_sample) N / (N - 1) else 1)))
  }
  rr <- sum(w * a / n1) / sum(w * c / n0)
  base::c(rr, exp(crossings(statistic, log(rr), 12)))
})

score_difference <- function(t) with(t, {
  N <- n1 + n0; w <- n1 * n0 / N
  statistic <- function(rd) {
    range <- base::c(max(0, -rd), min(1, 1 - rd))
    p0 <- mapply(likeliest, a, n1, c, n0, MoreArgs = list(link = function(p) p + rd, slope = 1, range = range))
    v <- (p0 + rd) * (1 - p0 - rd) / n1 + p0 * (1 - p0) / n0
    sum(w * (a / n1 - c / n0 - rd)) / sqrt(sum(w^2 * v * N / (N - 1)))
  }
  rd <- sum(w * (a / n1 - c / n0)) / sum(w)
  base::c(rd, pmin(1, pmax(-1, crossings(statistic, rd, 1 - 1e-4))))
})

score_odds <- function(a, n1, c, n0) {
  statistic <- function(log_or) {
    b0 <- uniroot(function(b) n1 * plogis(b + log_or) + n0 * plogis(b) - a - c, c(-40, 40), tol = 1e-14)$root
    p1 <- plogis(b0 + log_or); p0 <- plogis(b0)
    (a - n1 * p1) * sqrt(1 / (n1 * p1 * (1 - p1)) + 1 / (n0 * p0 * (1 - p0)))
  }
  or <- a * (n0 - c) / (c * (n1 - a))
  if (is.nan(or)) rep(NA, 3) else c(or, exp(crossings(statistic, log(or), 14)))
}

newcombe <- function(a, n1, c, n0) {
  w1 <- prop.test(a, n1, correct = FALSE)$conf.int; w0 <- prop.test(c, n0, correct = FALSE)$conf.int
  p1 <- a / n1; p0 <- c / n0
  p1 - p0 + c(0, -sqrt((p1 - w1[1])^2 + (w0[2] - p0)^2), sqrt((w1[2] - p1)^2 + (p0 - w0[1])^2))
}

# The standardised fraction, with the delta method by finite differences on the cell counts.
population_fraction <- function(t) {
  if (any(t$n1 > 0 & t$n0 == 0)) return(rep(NA, 3))
  cells <- with(t[t$n0 > 0, ], cbind(a, n1 - a, c, n0 - c))
  log_rest <- function(x) log(sum(rowSums(x) * x[, 3] / (x[, 3] + x[, 4])) / sum(x[, c(1, 3)]))
  slope <- sapply(seq_along(cells), function(i) {
    step <- replace(0 * cells, i, 1e-4)
    (log_rest(cells + step) - log_rest(cells - step)) / 2e-4
  })
  1 - exp(log_rest(cells) + c(0, z, -z) * sqrt(sum(cells * slope^2)))
}

# For the few large tables on which mantelhaen.test fails while it seeks its odds ratio.
convolved_test <- function(t) {
  add <- function(p, q) as.vector(tapply(outer(p, q), outer(seq_along(p), seq_along(q), "+"), sum))
  pmf <- Reduce(add, with(t, Map(function(n1, n0, m) dhyper(0:m, n1, n0, m), n1, n0, a + c)))
  list(p.value = sum(pmf[pmf <= pmf[sum(t$a) + 1] * (1 + 1e-7)]))
}

# Among the strata whose smallest expected count is above 0.5.
homogeneity <- function(t, measure, p) {
  t <- t[with(t, pmin(n1, n0) * pmin(a + c, n1 + n0 - a - c) / (n1 + n0) > 0.5), ]
  fit <- tryCatch(rma.mh(ai = t$a, n1i = t$n1, ci = t$c, n2i = t$n0, measure = measure, correct = FALSE),
                  error = function(e) list(beta = NA))
  if (nrow(t) > 1 && is.finite(fit$beta[1])) fit[[p]] else NA
}

robust <- function(fit, v, term = "x") exp(coef(fit)[[term]] + c(0, -z, z) * sqrt(v[term, term]))
tight <- glm.control(epsilon = 1e-13, maxit = 200)
# glm reports the weights from before its last step, so one more pass makes the sandwich exact.
poisson_fit <- function(formula, rows) {
  first <- glm(formula, poisson, rows, control = tight)
  glm(formula, poisson, rows, start = coef(first), control = tight)
}

expected <- function(all) {
  a <- sum(all$a); n1 <- sum(all$n1); c <- sum(all$c); n0 <- sum(all$n0)
  crude <- matrix(c(a, c, n1 - a, n0 - c), 2)
  t <- all[all$n1 > 0 & all$n0 > 0, ]
  wald <- function(measure, back, add = 0) {
    e <- escalc(measure, ai = a, n1i = n1, ci = c, n2i = n0, add = add, to = "all")
    if (is.na(e$yi) || e$vi == 0) rep(NA, 3) else back(e$yi + c(0, -z, z) * sqrt(e$vi))
  }
  mh <- function(measure) tryCatch(
    rma.mh(ai = t$a, n1i = t$n1, ci = t$c, n2i = t$n0, measure = measure, correct = FALSE),
    error = function(e) list(beta = NA, se = NA))
  limits <- function(m, back)
    if (is.na(m$beta[1]) || !isTRUE(m$se > 1e-7)) rep(NA, 3) else back(c(m$beta, m$ci.lb, m$ci.ub))
  rr <- mh("RR"); rd <- mh("RD"); or <- mh("OR")
  regular <- !is.na(limits(rr, exp)[1])

  tables <- array(rbind(t$a, t$c, t$n1 - t$a, t$n0 - t$c), c(2, 2, nrow(t)))
  exact <- if (nrow(t) == 1) fisher.test(tables[, , 1]) else
    tryCatch(mantelhaen.test(tables, exact = TRUE), error = function(e) convolved_test(t))

  rows <- do.call(rbind, lapply(which(t$a + t$c > 0), function(i) with(t[i, ], data.frame(
    s = stratum, x = rep(1:0, base::c(n1, n0)), y = rep(base::c(1, 0, 1, 0), base::c(a, n1 - a, c, n0 - c))))))
  rr_poisson <- rep(NA, 3)
  if (regular) {
    fit <- poisson_fit(if (length(unique(rows$s)) > 1) y ~ x + factor(s) else y ~ x, rows)
    rr_poisson <- robust(fit, vcovHC(fit, type = "HC0"))
  }
  epi <- if (all(crude > 0)) epi.2by2(c(t(crude)), method = "cohort.count")$massoc.detail
  from_epi <- function(name) if (is.null(epi)) rep(NA, 3) else unlist(epi[[name]])

  data.frame(c(
    id = all$id[1],
    named("katz", wald("RR", exp)),
    named("haldane", if (xor(a == 0, c == 0)) wald("RR", exp, 0.5) else rep(NA, 3)),
    named("koopman", score_ratio(data.frame(a, n1, c, n0), FALSE)),
    p_pearson = chisq.test(crude, correct = FALSE)$p.value,
    p_fisher = fisher.test(crude)$p.value,
    named("rr_mh", limits(rr, exp)),
    named("rr_mh_score", score_ratio(t, TRUE)),
    p_cmh = if (nrow(t) > 1) mantelhaen.test(tables, correct = FALSE)$p.value else c(or$MHp, NA)[1],
    p_exact = exact$p.value,
    p_q = if (regular && rr$k.yi > 1) rr$QEp else NA,
    p_q_full = homogeneity(t, "RR", "QEp"),
    p_tarone_full = homogeneity(t, "OR", "TAp"),
    named("rr_poisson", rr_poisson),
    named("rd", wald("RD", identity)),
    named("newcombe", newcombe(a, n1, c, n0)),
    named("rd_mh", limits(rd, identity)),
    named("rd_mh_score", score_difference(t)),
    named("woolf", wald("OR", exp)),
    named("cornfield", score_odds(a, n1, c, n0)),
    named("or_mh", limits(or, exp)),
    p_tarone = if (!is.na(or$beta[1]) && or$k.pos > 1) or$TAp else NA,
    named("af_exposed", from_epi("AFRisk.strata.wald")),
    named("af_population", from_epi("PAFRisk.strata.wald")),
    named("af_population_std", if (regular) population_fraction(all) else rep(NA, 3))
  ))
}

grid <- lapply(1:240, simulate_tables)
save_csv(do.call(rbind, grid), "tables.csv")
save_csv(do.call(rbind, lapply(grid, expected)), "expected.csv")

# Regression on a measurement and a category. In every third cohort, site "d" has no cases.
simulate_cohort <- function(id) {
  n <- 160
  rows <- data.frame(id, age = round(runif(n, 20, 80)), site = sample(letters[1:4], n, TRUE),
                     household = sample(40, n, TRUE))
  rows$x <- rbinom(n, 1, plogis((rows$age - 50) / 25))
  risk <- 0.2 * exp((rows$age - 50) / 60 + 0.4 * rows$x + rnorm(40, 0, 0.3)[rows$household])
  rows$y <- rbinom(n, 1, pmin(1, risk) * !(id %% 3 == 0 & rows$site == "d"))
  rows
}
cohorts <- lapply(1:12, simulate_cohort)
save_csv(do.call(rbind, cohorts), "cohorts.csv")
save_csv(do.call(rbind, lapply(cohorts, function(rows) {
  fit <- poisson_fit(y ~ x + age + site, rows)
  hc0 <- vcovHC(fit, type = "HC0")
  by_age <- table(rows$age, rows$y)
  armitage <- prop.trend.test(by_age[, 2], rowSums(by_age), as.numeric(rownames(by_age)))$statistic
  logistic <- glm(y ~ x + age + site, binomial, rows, control = tight)
  risks <- sapply(1:0, function(level) mean(predict(logistic, transform(rows, x = level), "response")))
  data.frame(c(id = rows$id[1], named("hc0", robust(fit, hc0)), named("site_c", robust(fit, hc0, "sitec")),
               named("decade", robust(fit, hc0, "age")^10), risk_1 = risks[1], risk_0 = risks[2],
               p_mantel = pchisq(unname(armitage) * (1 - 1 / nrow(rows)), 1, lower.tail = FALSE),
               named("cluster", robust(fit, vcovCL(fit, cluster = rows$household, type = "HC1")))))
})), "cohorts_expected.csv")

sizes <- expand.grid(risk = c(0.002, 0.05, 0.3), rr = c(0.3, 0.8, 1.5, 3), power = c(0.8, 0.9), alpha = c(0.05, 0.01))
sizes$n <- with(sizes, mapply(function(risk, rr, power, alpha)
  power.prop.test(p1 = risk, p2 = risk * rr, power = power, sig.level = alpha, tol = 1e-9)$n, risk, rr, power, alpha))
sizes$n_exposed_1_to_3 <- with(sizes, mapply(function(risk, rr, power, alpha)
  epi.sscohortc(irexp1 = risk * rr, irexp0 = risk, n = NA, power = power, r = 1 / 3, conf.level = 1 - alpha,
                nfractional = TRUE)$n.exp1, risk, rr, power, alpha))
save_csv(sizes, "sample_sizes.csv")

packages <- c("metafor", "sandwich", "epiR", "survey", "clubSandwich")
writeLines(c(R.version.string, paste(packages, sapply(packages, function(p) format(packageVersion(p))))),
           "versions.txt")
