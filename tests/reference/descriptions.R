# Describes the simulated surveys of surveys.csv, with R's survey package.
#
#   apt-get install r-cran-survey
#   cd tests/reference && Rscript descriptions.R

suppressPackageStartupMessages(library(survey))
surveys <- read.csv("surveys.csv")
save_csv <- function(x, file) {
  x[] <- lapply(x, function(v) if (is.double(v)) signif(v, 11) else v)
  write.csv(x, file, row.names = FALSE, quote = FALSE, na = "")
}

design_of <- function(rows, kind) {
  options(survey.lonely.psu = if (kind %in% c("certainty", "adjust")) kind else "fail")
  rows$home <- paste(rows$stratum, rows$psu)
  if (kind == "clusters") return(svydesign(~home, weights = ~1, data = rows))
  svydesign(
    switch(kind, weights = ~1, strata = ~1, certainty = ~lonely, adjust = ~lonely, ~psu),
    strata = if (kind != "weights") ~stratum, weights = ~w, data = rows, nest = TRUE)
}

# The outcome is x, as some people lack it.
risk <- function(id, kind) {
  design <- subset(design_of(surveys[surveys$id == id, ], kind), !is.na(x) & (kind != "group" | g == "b"))
  found <- svyciprop(~x, design, method = "beta", level = 0.9)
  data.frame(id, kind, risk = as.numeric(found), risk_low = confint(found)[1], risk_high = confint(found)[2])
}

described <- function(id, weighted) {
  rows <- surveys[surveys$id == id, ]
  if (!weighted) rows$w <- 1
  design <- design_of(rows, "psu")
  arms <- list(subset(design, g == "a"), subset(design, g == "b"))
  each <- function(f, formula) sapply(arms, function(arm) coef(f(formula, arm, na.rm = TRUE)))
  means <- each(svymean, ~age); variances <- each(svyvar, ~age); shares <- each(svymean, ~x)
  # Yang and Dalton's distance in its matrix form, without the first category.
  p <- each(svymean, ~factor(stratum))[-1, ]
  S <- (diag(p[, 1] + p[, 2]) - p %*% t(p)) / 2
  data.frame(
    id, weighted, mean = means[[2]], sd = sqrt(variances[[2]]), share = shares[[2]],
    smd_age = diff(means)[[1]] / sqrt(mean(variances)),
    smd_x = diff(shares)[[1]] / sqrt(mean(shares * (1 - shares))),
    smd_stratum = sqrt(mahalanobis(p[, 2], p[, 1], S)))
}

ids <- head(unique(surveys$id), 2)
kinds <- c("weights", "strata", "psu", "group", "certainty", "adjust", "clusters")
over <- function(f, grid) do.call(rbind, do.call(Map, c(f, grid)))
save_csv(over(risk, expand.grid(id = ids, kind = kinds, stringsAsFactors = FALSE)), "risks_expected.csv")
save_csv(over(described, expand.grid(id = ids, weighted = c(FALSE, TRUE))), "descriptions_expected.csv")
