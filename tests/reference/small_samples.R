# Simulates the small studies in this folder, and computes their CR2 intervals with clubSandwich.
#
#   apt-get install r-cran-clubsandwich r-cran-sandwich
#   cd tests/reference && Rscript small_samples.R

suppressPackageStartupMessages({library(clubSandwich); library(sandwich)})
set.seed(20261222)
tight <- glm.control(epsilon = 1e-14, maxit = 200)

# Ten uneven clusters, of which four are treated. Each holds whole pairs. `x` and `dose` vary within.
simulate <- function(id) {
  home <- rep(1:10, 2 * c(2, 3, 3, 4, 4, 5, 6, 7, 8, 12))
  n <- length(home)
  data.frame(id, home, person = 1:n, pair = (1:n + 1) %/% 2, site = sample(3, n, TRUE),
             treated = 1 * (home %in% c(2, 5, 7, 10)), x = 1:n %% 2, age = round(runif(n, 20, 80)),
             dose = round(rlnorm(n), 2), y = rbinom(n, 1, 0.3))
}

# CR2 of a GLM in its weighted space is CR2 of its last least-squares step. clubSandwich's own method
# for a GLM takes another square root, which is the same if a cluster's people share one fitted risk.
as_least_squares <- function(fit) {
  root <- sqrt(fitted(fit))
  X <- model.matrix(fit) * root
  lm(I(root * (predict(fit) + residuals(fit, "working"))) ~ 0 + X)
}

models <- data.frame(
  exposure = c("treated", "treated", "x", "dose", "x", "dose", "x", "x", "x"),
  covariates = c("", "age", "age", "age", "age", "age", "", "", "age"),
  strata = c("", "", "site", "", "site", "", "pair", "pair", "pair"),
  cluster = c("home", "home", "home", "home", "person", "person", "person", "pair", "home"))

rows <- do.call(rbind, lapply(1:3, simulate))
expected <- do.call(rbind, lapply(split(rows, rows$id), function(own) {
  do.call(rbind, lapply(split(models, seq_len(nrow(models))), function(m) {
    # A pair without a case has a fitted risk of 0, and adds nothing.
    if (m$strata == "pair") own <- own[ave(own$y, own$pair) > 0, ]
    terms <- c(m$exposure, m$covariates[m$covariates != ""], sprintf("factor(%s)", m$strata[m$strata != ""]))
    fit <- glm(reformulate(terms, "y"), poisson, own, control = tight)
    used <- if (length(terms) == 1) fit else as_least_squares(fit)
    test <- coef_test(used, vcov = "CR2", cluster = own[[m$cluster]], test = "Satterthwaite")[2, ]
    if (m$cluster == "person") stopifnot(abs(test$SE / sqrt(vcovHC(fit, "HC2")[2, 2]) - 1) < 1e-6)
    data.frame(id = own$id[1], m, log = signif(test$beta, 11), se = signif(test$SE, 11), df = signif(test$df_Satt, 11))
  }))
}))
write.csv(rows, "small_samples.csv", row.names = FALSE, quote = FALSE)
write.csv(expected, "small_samples_expected.csv", row.names = FALSE, quote = FALSE)
