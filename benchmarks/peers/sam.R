# Time the R package stockassessment on a reference stock, and print its answers as JSON.
# Usage: Rscript sam.R FOLDER [TASK ...]; the tasks after the fit are retro, residuals and
# options=FMSY,BTRIGGER,BLIM,YEAR,REPLICATES.
suppressMessages(library(stockassessment))
arguments <- commandArgs(trailingOnly = TRUE)
inside <- function(name) file.path(arguments[1], name)
table_of <- function(name) {
  file <- inside(paste0(name, ".dat"))
  if (name %in% c("dw", "lw") && !file.exists(file)) table_of("cw") else read.ices(file)
}
expected <- if (file.exists(inside("expected.json"))) jsonlite::fromJSON(inside("expected.json"))

data <- setup.sam.data(
  surveys = table_of("survey"), residual.fleet = table_of("cn"), prop.mature = table_of("mo"),
  stock.mean.weight = table_of("sw"), catch.mean.weight = table_of("cw"),
  dis.mean.weight = table_of("dw"), land.mean.weight = table_of("lw"), prop.f = table_of("pf"),
  prop.m = table_of("pm"), natural.mortality = table_of("nm"), land.frac = table_of("lf")
)
if (file.exists(inside("weights.csv"))) {
  weights <- read.csv(inside("weights.csv"))
  place <- function(rows) paste(rows[, "fleet"], rows[, "year"], rows[, "age"])
  data$weight <- weights$weight[match(place(data$aux), place(weights))]
}
# loadConf gives the defaults, in silence, for a file that has no comment.
commented <- tempfile()
writeLines(c("#", readLines(inside("model.cfg"))), commented)
conf <- suppressWarnings(loadConf(data, commented, patch = TRUE))
start <- defpar(data, conf)
start[names(expected$start)] <- lapply(expected$start, as.numeric)
held <- lapply(expected$held, function(flags) factor(ifelse(flags, NA, seq_along(flags))))

seconds <- list()
timed <- function(task, work) {
  seconds[[task]] <<- system.time(capture.output(result <- suppressWarnings(work)))[["elapsed"]]
  result
}
fit <- timed("fit", if (length(held)) {
  sam.fit(data, conf, start, map = held, silent = TRUE)
} else {
  sam.fit(data, conf, start, silent = TRUE)
})

# The ICES options for a year, by SAM's forecast under anchojax's assumptions:
# the current F until then, no drift in F, three years' biology and ten years' recruits.
catch_options <- function(seed, fmsy, trigger, limit, year) {
  last <- max(fit$data$years)
  weights <- fit$data$catchMeanWeight
  caught <- max(as.integer(rownames(weights)))
  # In a year with surveys alone, SAM would average fewer years of the catch's weights.
  later <- (caught + 1):(year + 1)
  recent <- colMeans(weights[as.character(caught - 2:0), , 1])
  fit$data$catchMeanWeight <- array(
    rbind(weights[, , 1], matrix(recent, length(later), length(recent), byrow = TRUE)),
    dim(weights) + c(length(later), 0, 0), list(c(rownames(weights), later), colnames(weights), NULL)
  )
  waited <- year - last
  option <- function(fscale = c(NA, NA), fval = c(NA, NA), nextssb = c(NA, NA)) {
    set.seed(seed)
    table <- attr(forecast(
      fit,
      fscale = c(rep(1, waited), fscale), fval = c(rep(NA, waited), fval),
      nextssb = c(rep(NA, waited), nextssb),
      ave.years = last - 2:0, rec.years = caught - 9:0, processNoiseF = FALSE
    ), "tab")[-seq(waited), ]
    list(
      catch = table[1, "catch:median"], F = table[1, "fbar:median"],
      biomass_before = table[1, "ssb:median"], SSB = table[2, "ssb:median"]
    )
  }
  at_f <- function(f) option(fval = c(f, f))
  found <- list(Fmsy = at_f(fmsy), noF = at_f(1e-9), currentF = option(fscale = c(1, 1)))
  leaving <- function(ssb) {
    if (found$noF$SSB > ssb) option(fscale = c(NA, 1), nextssb = c(ssb, NA))
  }
  found$leave_Blim <- leaving(limit)
  found$leave_Btrigger <- leaving(trigger)
  found$ices <- at_f(fmsy * min(1, found$Fmsy$biomass_before / trigger))
  if (found$ices$SSB < limit) {
    found$ices <- if (is.null(found$leave_Blim)) found$noF else found$leave_Blim
  }
  found
}

forecasts <- NULL
for (task in arguments[-1]) {
  if (task == "retro") {
    timed(task, retro(fit, year = 5, ncores = 1, silent = TRUE))
  } else if (task == "residuals") {
    timed(task, residuals(fit, trace = FALSE))
  } else if (startsWith(task, "options=")) {
    given <- as.numeric(strsplit(sub("options=", "", task), ",")[[1]])
    forecasts <- timed("options", lapply(seq(given[5]), function(seed) {
      catch_options(seed, given[1], given[2], given[3], given[4])
    }))
  } else {
    stop("no such task: ", task)
  }
}
answers <- list(objective = fit$opt$objective, seconds = seconds)
answers$options <- forecasts
cat(jsonlite::toJSON(answers, auto_unbox = TRUE, digits = NA), "\n")
