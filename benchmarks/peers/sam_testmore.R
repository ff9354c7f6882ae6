# Rscript sam_testmore.R FOLDER OUT: runs a folder's script.R as far as its last call of sam.fit, and
# saves each fit in OUT. A script that would use the network is not run.
arguments <- commandArgs(TRUE)
out <- normalizePath(arguments[2])
# Some scripts read their neighbours' files, and some write their own.
file.copy(list.dirs(dirname(arguments[1]), recursive = FALSE), tempdir(), recursive = TRUE)
setwd(file.path(tempdir(), basename(arguments[1])))
lines <- parse("script.R")
said <- vapply(lines, function(line) paste(deparse(line), collapse = " "), "")
last <- max(0, grep("sam.fit(", said, fixed = TRUE))
if (any(grepl("fitfromweb|https?:|download|install", said[seq_len(last)]))) quit(status = 3)

count <- 0
sam.fit <- function(data, conf, ...) {
  count <<- count + 1
  file <- file.path(out, sprintf("%02d.rds", count))
  if (sum(data$fleetTypes == 0) > 1) { # It would take minutes, and its data are enough to refuse it.
    saveRDS(list(dat = data, conf = conf), file)
    quit()
  }
  fit <- stockassessment::sam.fit(data, conf, ...)
  if (inherits(fit, "sam")) saveRDS(fit, file)
  fit
}
pdf(NULL)
for (line in lines[seq_len(last)]) eval(line, globalenv())
