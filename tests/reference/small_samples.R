# Simulates the small studies in this folder, and computes their CR2 errors with clubSandwich.
#
#   apt-get install r-cran-clubsandwich r-cran-sandwich
#   cd tests/reference && Rscript small_samples.R

suppressPackageStartupMessages({library(clubSandwich); library(sandwich)})
set.seed(20261222)
tight <- glm.control(epsilon = 1e-14, maxit = 200)

# Ten uneven clusters, of which four are treated. Each holds whole pairs. `x`, `dose`, the weight `w`
# and the follow-up `t` vary within them.
simulate <- function(id) {
  home <- rep(1:10, 2 * c(2, 3, 3, 4, 4, 5, 6, 7, 8, 12))
  n <- length(home)
  data.frame(id, home, person = 1:n, pair = (1:n + 1) %/% 2, site = sample(3, n, TRUE),
             block = sample(rep(1:36, 3)), treated = 1 * (home %in% c(2, 5, 7, 10)), x = 1:n %% 2,
             age = round(runif(n, 20, 80)), dose = round(rlnorm(n), 2), y = rbinom(n, 1, 0.3),
             w = round(rlnorm(n, home / 5, 0.7), 2), t = round(runif(n, 0.2, 3), 2))
}

models <- read.csv(text = "
call,exposure,covariates,strata,cluster
poisson_regression,treated,,,home
poisson_regression,x,,,home
poisson_regression,treated,age,,home
poisson_regression,x,age,site,home
poisson_regression,x,age,home,home
poisson_regression,x,age,site,person
poisson_regression,x,,pair,person
poisson_regression,x,,pair,pair
poisson_regression,x,age,pair,home
poisson_regression,x,age,block,home
trend,dose,age,,home
trend,dose,age,,person
rate_ratio,x,age,,home
risk_difference,treated,,,home
risk_difference,x,,,home
risk,,,,home
rate,,,,home", colClasses = "character")
models <- merge(models, data.frame(weighted = c(FALSE, TRUE)))

one_fit <- function(own, m) {
  # A stratum without a case has a fitted risk of 0, and adds nothing.
  if (m$strata != "") own <- own[ave(own$y, own[[m$strata]]) > 0, ]
  if (!m$weighted) own$w <- 1
  terms <- c(m$exposure, m$covariates, if (m$strata != "") sprintf("factor(%s)", m$strata),
             if (m$call %in% c("rate", "rate_ratio")) "offset(log(t))")
  formula <- reformulate(c("1", terms[terms != ""]), "y")
  family <- if (m$call %in% c("risk", "risk_difference")) quasibinomial("identity") else quasipoisson()
  first <- glm(formula, family, own, weights = w, control = tight)
  fit <- glm(formula, family, own, weights = w, control = tight, start = coef(first))
  term <- if (m$exposure == "") 1 else 2
  test <- coef_test(fit, vcov = "CR2", cluster = own[[m$cluster]], test = "Satterthwaite")[term, ]
  if (m$cluster == "person") stopifnot(abs(test$SE / sqrt(vcovHC(fit, "HC2")[term, term]) - 1) < 1e-6)
  data.frame(id = own$id[1], m, beta = signif(test$beta, 11), se = signif(test$SE, 11), df = signif(test$df_Satt, 11))
}

rows <- do.call(rbind, lapply(1:3, simulate))
expected <- do.call(rbind, lapply(split(rows, rows$id), function(own) {
  do.call(rbind, lapply(split(models, seq_len(nrow(models))), one_fit, own = own))
}))
write.csv(rows, "small_samples.csv", row.names = FALSE, quote = FALSE)
write.csv(expected, "small_samples_expected.csv", row.names = FALSE, quote = FALSE)
