# Fits the cohorts that fit_exports.py wrote to a folder, with lme4, lmerTest, nlme, pbkrtest and clubSandwich.
suppressPackageStartupMessages({
  library(lmerTest)
  library(nlme)
  library(pbkrtest)
  library(clubSandwich)
})

own_mean <- function(x, id) ave(x, id)
at_first <- function(x, id) ave(x, id, FUN = function(v) v[1])
accumulated <- function(x, time, id) ave(x * ave(time, id, FUN = function(t) c(0, diff(t))), id, FUN = cumsum)

prepared <- function(data, case) {
  data$time <- data$time - case$mean_age
  data$entry <- at_first(data$time, data$id)
  data$elapsed <- round(data$time - data$entry, 9)
  data$visit <- factor(match(data$elapsed, sort(unique(data$elapsed))))
  data$place <- as.integer(data$visit)
  if ("exposure" %in% names(data)) {
    data$group <- factor(data$exposure)
    data$tens <- data$exposure / 10
  }
  data
}

by_lme4 <- function(mean, data, case, reml) {
  terms <- c(
    mean, if (case$structure == "cs") "(1 | id)" else "(1 + time | id)",
    if ("cluster" %in% names(data)) "(1 | cluster)", if (case$cluster_slopes) "(0 + time | cluster)"
  )
  control <- lmerControl(optimizer = "bobyqa", optCtrl = list(rhobeg = 0.2, rhoend = 1e-10, maxfun = 1e5))
  do.call(lmerTest::lmer, list(as.formula(paste(terms, collapse = " + ")), data, REML = reml, control = control))
}

by_nlme <- function(mean, data, case) {
  # clubSandwich looks the data up by the name in the call.
  cohort <<- data
  fit <- function(correlation, weights = NULL) {
    control <- glsControl(maxIter = 500, msMaxIter = 500, apVar = FALSE)
    do.call(gls, list(as.formula(mean), quote(cohort), correlation, weights, control = control))
  }
  if (case$structure == "ar1") return(fit(corCAR1(0.5, ~ elapsed | id)))
  if (case$structure == "matrix") return(fit(corSymm(form = ~ place | id), varIdent(form = ~ 1 | visit)))
  # nlme has no damped exponential, so optim maximises its likelihood over fixed correlations.
  gaps <- as.vector(dist(unique(sort(data$elapsed))))
  damped <- function(p) fit(corSymm(plogis(p[1])^(gaps^plogis(p[2])), ~ place | id, fixed = TRUE))
  best <- optim(c(0, 0), function(p) -logLik(damped(p)), method = "BFGS", control = list(reltol = 1e-13))$par
  structure(damped(best), damping = plogis(best[2]))
}

# pbkrtest takes no fit of nlme, so its own routines are given the covariance and its first derivatives.
adjusted_gls <- function(fit, data, case) {
  sigma <- as.matrix(Matrix::bdiag(clubSandwich:::targetVariance(fit, factor(data$id))))
  sigma <- sigma * sigma(fit)^2 / sigma[1, 1]
  same <- outer(data$id, data$id, "==")
  gaps <- abs(outer(data$elapsed, data$elapsed, "-"))
  entry <- function(j, k) same * (outer(data$place == j, data$place == k) | outer(data$place == k, data$place == j))
  pairs <- which(lower.tri(diag(nlevels(data$visit)), diag = TRUE), arr.ind = TRUE)
  decay <- sigma * gaps^if (case$structure == "dex") attr(fit, "damping") else 1
  changes <- switch(case$structure,
    ar1 = list(sigma, decay),
    dex = list(sigma, decay, decay * log(gaps + (gaps == 0))),
    matrix = Map(entry, pairs[, 1], pairs[, 2])
  )
  parts <- list(Sigma = sigma, G = changes, n.ggamma = length(changes))
  pbkrtest:::vcovAdj_internal(vcov(fit), parts, model.matrix(formula(fit), data))
}

# The last effect's standard error and degrees of freedom; then the F of all the effects, and its.
tested <- function(fit, analysis, L, beta, data, case) {
  last <- L[nrow(L), , drop = FALSE]
  se <- function(covariance) sqrt(as.numeric(last %*% covariance %*% t(last)))
  mixed <- !inherits(fit, "gls")
  if (analysis == "cr2") {
    covariance <- vcovCR(if (mixed) as(fit, "lmerMod") else fit, cluster = data$id, type = "CR2")
    test <- function(rows) Wald_test(if (mixed) as(fit, "lmerMod") else fit, rows, covariance, test = "HTZ")
    c(se(as.matrix(covariance)), test(last)$df_denom, test(L)$Fstat, test(L)$df_denom)
  } else if (analysis == "kenward-roger") {
    covariance <- if (mixed) vcovAdj(fit) else adjusted_gls(fit, data, case)
    test <- function(rows) pbkrtest:::.KR_adjust(covariance, vcov(fit), rows, beta, 0)
    c(se(covariance), test(last)$ddf, test(L)$Fstat, test(L)$ddf)
  } else if (mixed) {
    c(se(vcov(fit)), contestMD(fit, last)$DenDF, unlist(contestMD(fit, L)[c("F value", "DenDF")]))
  } else {
    c(se(vcov(fit)), NA, anova(fit, L = L)$`F-value`, NA)
  }
}

folder <- commandArgs(trailingOnly = TRUE)[1]
cases <- read.csv(file.path(folder, "cases.csv"))
packages <- c("lme4", "lmerTest", "nlme", "pbkrtest", "clubSandwich")
cat("# R", format(getRversion()), paste(packages, sapply(packages, function(p) format(packageVersion(p)))), "\n")
cat("case,analysis,sum_of_squares,singular,log_likelihood,estimate,se,df,f,joint_df\n")
for (case in split(cases, seq_len(nrow(cases)))) {
  data <- prepared(read.csv(file.path(folder, paste0(case$case, ".csv"))), case)
  mean <- paste("outcome ~", case$formula)
  mixed <- case$structure %in% c("cs", "rs")
  fitted <- function(reml) suppressMessages(if (mixed) by_lme4(mean, data, case, reml) else by_nlme(mean, data, case))
  restricted <- fitted(TRUE)
  for (analysis in strsplit(case$analyses, " ")[[1]]) {
    fit <- if (analysis == "ml") fitted(FALSE) else restricted
    beta <- if (mixed) fixef(fit) else coef(fit)
    units <- setNames(asplit(diag(length(beta)), 1), names(beta))
    L <- do.call(rbind, lapply(parse(text = case$tested), eval, units))
    numbers <- c(
      sum(data$outcome^2), if (mixed) isSingular(fit) else NA, logLik(fit), tail(L %*% beta, 1),
      tested(fit, analysis, L, beta, data, case)
    )
    cat(case$case, analysis, sapply(numbers, format, digits = 9), sep = ",")
    cat("\n")
  }
}
