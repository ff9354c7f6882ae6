# Rscript spict_options.R DATA OUT [NAME ...]: saves each mix of options as a list in OUT, and prints R's answers.
suppressWarnings(suppressMessages(library(spict)))
arguments <- commandArgs(TRUE)
catch <- read.csv(file.path(arguments[1], "catch.csv"))
index <- read.csv(file.path(arguments[1], "index.csv"))

# One survey as three, with an outlier in the second.
parts <- unname(split(index, seq_len(nrow(index)) %% 3))
parts[[2]]$value[4] <- 2.5 * parts[[2]]$value[4]
quarterly <- list(
  timeC = catch$time, obsC = catch$value, dteuler = 1 / 8, reportall = TRUE, getReportCovariance = FALSE,
  timeI = lapply(parts, `[[`, "time"), obsI = lapply(parts, `[[`, "value"),
  priors = list(logn = c(log(2), 0.3, 1), logbkfrac = c(log(0.8), 0.3, 1), logsdb = c(log(0.1), 0.3, 1))
)
added <- function(length) {
  totals <- tapply(catch$value, floor(catch$time / length) * length, sum)
  whole <- as.numeric(names(totals)) + length <= max(catch$time) + 0.25
  list(timeC = as.numeric(names(totals))[whole], obsC = as.vector(totals)[whole])
}
robust <- list(robflagi = c(0, 1, 0), phases = list(logitpp = -1, logp1robfac = -1))
growth <- list(priors = list(logr = c(log(0.8), 0.2, 1)))
mixes <- list(
  "shared q and sdi" = list(mapq = c(1, 1, 2), mapsdi = c(2, 1, 2), priors = list(logq = c(0, 1, 1))),
  "spin-up, no stabilisers" = list(nspinup = 13, stabilise = 0, onesdi = TRUE),
  "two seasons" = c(added(0.5), growth, list(nseasons = 2, start.in.first.data.point = FALSE)),
  "seasons with noise" = list(seasontype = 3, phases = list(logitSARphi = -1, logSdSAR = -1)),
  "a cubic spline, priors on F" = list(
    splineorder = 4, priors = list(logF = c(-1, 0.5, 1, 2005), logFFmsy = c(0, 0.5, 1, 2010.25))
  ),
  "a robust index, yearly" = c(added(1), robust, growth, list(maninterval = c(2016, 2017), nspinup = 16)),
  "an early index" = list(timeI = list(parts[[1]]$time - 1.2, parts[[2]]$time, parts[[3]]$time), dteuler = 1 / 16),
  "twelve steps" = list(dteuler = 1 / 12),
  "oscillator, all at once" = modifyList(robust, list(
    seasontype = 2, phases = list(loglambda = -1), mapq = c(1, 1, 1), mapsdi = c(1, 2, 1), nspinup = 4, stabilise = 0,
    timeI = list(parts[[1]]$time - 1.2, parts[[2]]$time, parts[[3]]$time), dteuler = 1 / 16
  ))
)

answer <- function(name) {
  inp <- modifyList(quarterly, mixes[[name]][names(mixes[[name]]) != "timeI"])
  if (!is.null(mixes[[name]]$timeI)) inp$timeI <- mixes[[name]]$timeI
  saveRDS(inp, file.path(arguments[2], paste0(name, ".rds")))
  fit <- suppressWarnings(fit.spict(inp, verbose = FALSE))
  last <- fit$inp$indlastobs
  triple <- function(quantity, row = 1) unname(get.par(quantity, fit, exp = TRUE)[row, c(2, 1, 3)])
  list(
    converged = fit$opt$convergence == 0, objective = fit$opt$objective, time = fit$inp$time[last],
    Bmsy = triple("logBmsy"), Fmsy = triple("logFmsy"), MSY = triple("logMSY"),
    "B/Bmsy" = triple("logBBmsy", last), "F/Fmsy" = triple("logFFmsynotS", last),
    ices = get.TAC(fit, fractiles = list(catch = 0.35), breakpointB = 0.5, limitB = 0.3, verbose = FALSE)
  )
}
chosen <- if (length(arguments) > 2) arguments[-(1:2)] else names(mixes)
answers <- lapply(setNames(nm = chosen), function(name) tryCatch(answer(name), error = conditionMessage))
cat("\n", jsonlite::toJSON(answers, auto_unbox = TRUE, digits = NA), "\n", sep = "")
