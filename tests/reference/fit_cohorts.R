# Fits every cohort of a file with lme4, lmerTest and nlme. From the repository's root:
#   Rscript tests/reference/fit_cohorts.R tests/reference/cohorts.csv > tests/reference/fits.csv
suppressPackageStartupMessages({
  library(lmerTest)
  library(nlme)
})

# The tested term is the last in each.
means <- list(
  "cmd" = outcome ~ time + exposed,
  "ldd" = outcome ~ time + exposed + exposed:time,
  "ldd-within" = outcome ~ elapsed + exposed + entry + exposed:entry + exposed:elapsed
)

by_lme4 <- function(data, mean, structure, reml) {
  # Standardising time in the random part leaves the model as it is, and lets lme4 converge in any units.
  random <- if (structure == "cs") . ~ . + (1 | id) else . ~ . + (1 + standard_time | id)
  control <- lmerControl(
    optimizer = "bobyqa", optCtrl = list(rhobeg = 0.2, rhoend = 1e-10, maxfun = 1e5),
    check.nobs.vs.nRE = "ignore", check.scaleX = "ignore"
  )
  fit <- do.call(lmerTest::lmer, list(update(mean, random), data = data, REML = reml, control = control))
  test <- contest1D(fit, as.numeric(seq_along(fixef(fit)) == length(fixef(fit))))
  list(test$Estimate, test$`Std. Error`, test$df, as.numeric(logLik(fit)), as.integer(isSingular(fit)))
}

by_nlme <- function(data, mean, structure, reml) {
  serial <- structure == "ar1"
  fit <- gls(
    mean, data,
    correlation = if (serial) corCAR1(0.7, ~ standard_time | id) else corSymm(form = ~ I(visit + 1) | id),
    weights = if (!serial) varIdent(form = ~ 1 | visit),
    method = if (reml) "REML" else "ML",
    control = glsControl(maxIter = 500, msMaxIter = 500, apVar = FALSE)
  )
  p <- length(coef(fit))
  # Under ML, gls inflates the variance by rows / (rows - p), which (X' V^-1 X)^-1 does not.
  variance <- vcov(fit)[p, p] * if (reml) 1 else (nrow(data) - p) / nrow(data)
  list(coef(fit)[[p]], sqrt(variance), NA, as.numeric(logLik(fit)), NA)
}

cohorts <- read.csv(commandArgs(trailingOnly = TRUE)[1])
cohorts$time <- cohorts$entry + cohorts$elapsed
packages <- c("lme4", "lmerTest", "nlme")
versions <- sapply(packages, function(name) format(packageVersion(name)))
cat("# R", format(getRversion()), paste(packages, versions), "\n")
cat("cohort,structure,fit,estimate,se,df,log_likelihood,singular\n")
for (name in unique(cohorts$cohort)) {
  data <- cohorts[cohorts$cohort == name, ]
  data$standard_time <- as.numeric(scale(data$time))
  # A cohort's name is its hypothesis, the structures to fit, and a label, joined by slashes.
  parts <- strsplit(name, "/")[[1]]
  for (structure in strsplit(parts[2], "+", fixed = TRUE)[[1]]) {
    for (fit in c("reml", "ml")) {
      engine <- if (structure %in% c("cs", "rs")) by_lme4 else by_nlme
      result <- suppressMessages(suppressWarnings(engine(data, means[[parts[1]]], structure, fit == "reml")))
      cat(name, structure, fit, sapply(result, format, digits = 12), sep = ",")
      cat("\n")
    }
  }
}
