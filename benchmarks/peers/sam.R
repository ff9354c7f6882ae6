# Time the R package stockassessment on a reference stock, and print its answers as JSON.
# Usage: Rscript sam.R FOLDER [TASK ...]; the tasks after the fit are retro and residuals.
suppressMessages(library(stockassessment))
arguments <- commandArgs(trailingOnly = TRUE)
inside <- function(name) file.path(arguments[1], name)
table_of <- function(name) read.ices(inside(paste0(name, ".dat")))
expected <- jsonlite::fromJSON(inside("expected.json"))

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
conf <- suppressWarnings(loadConf(data, inside("model.cfg"), patch = TRUE))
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
for (task in arguments[-1]) {
  if (task == "retro") {
    timed(task, retro(fit, year = 5, ncores = 1, silent = TRUE))
  } else if (task == "residuals") {
    timed(task, residuals(fit, trace = FALSE))
  } else {
    stop("no such task: ", task)
  }
}
answers <- list(objective = fit$opt$objective, seconds = seconds)
cat(jsonlite::toJSON(answers, auto_unbox = TRUE, digits = NA), "\n")
