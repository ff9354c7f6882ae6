# Time glmmTMB or TMB on one large case, without compiling C++, and print JSON.
# Usage: Rscript mixed.R TABLE TASK [SIDE LIBRARY], or Rscript mixed.R TEMPLATE compile FOLDER
# TASK is crossed, fit, first or evaluation.
suppressMessages({library(TMB); library(Matrix)})
arguments <- commandArgs(trailingOnly = TRUE)
task <- arguments[2]

timed <- function(work) {
  used <- system.time(answers <- work())
  c(answers, seconds = used[["elapsed"]], cpu = used[["user.self"]] + used[["sys.self"]])
}

lattice <- function(table, side) {
  steps <- diff(Diagonal(side))
  line <- crossprod(steps)
  L <- kronecker(line, Diagonal(side)) + kronecker(Diagonal(side), line)
  L <- as(as(as(L, "dMatrix"), "generalMatrix"), "TsparseMatrix")
  waves <- 2 - 2 * cos(pi * (seq_len(side) - 1) / side)
  data <- c(table, list(L = L, eigenvalues = c(outer(waves, waves, "+"))))
  years <- max(table$year) + 1
  start <- list(b = numeric(years), log_kappa = 0, log_tau = 0, rho = 0, x = matrix(0, side^2, years))
  map <- if (years == 1) list(rho = factor(NA)) else list()
  MakeADFun(data, start, map, random = "x", DLL = "lattice", silent = TRUE)
}

both <- function(model, par) {
  objective <- model$fn(par)
  model$gr(par)
  list(objective = objective[[1]])
}

if (task == "compile") {
  invisible(file.copy(arguments[1], arguments[3]))
  setwd(arguments[3])
  answers <- list(status = compile("lattice.cpp"))
} else if (task == "crossed") {
  suppressMessages(library(glmmTMB))
  table <- read.csv(arguments[1])
  formula <- y ~ service + (1 | student) + (1 | lecturer) + (1 | department)
  answers <- timed(function() list(objective = glmmTMB(formula, table)$fit$objective))
} else {
  table <- read.csv(arguments[1])
  side <- as.integer(arguments[3])
  dyn.load(dynlib(file.path(arguments[4], "lattice")))
  if (task == "evaluation") {
    model <- lattice(table, side)
    both(model, model$par)
    runs <- lapply(1:5, function(n) timed(function() both(model, model$par + n / 100)))
    answers <- runs[[1]]
    for (kind in c("seconds", "cpu")) answers[[kind]] <- median(sapply(runs, `[[`, kind))
  } else {
    answers <- timed(function() {
      model <- lattice(table, side)
      if (task == "first") return(both(model, model$par))
      optimum <- nlminb(model$par, model$fn, model$gr)
      sdreport(model)
      list(objective = optimum$objective)
    })
  }
}
cat("\n", jsonlite::toJSON(answers, auto_unbox = TRUE, digits = NA), "\n")
