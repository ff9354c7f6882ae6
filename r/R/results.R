read_results <- function(folder) {
  folder <- normalizePath(folder, winslash = "/")
  read <- function(file) jsonlite::read_json(file.path(folder, file), simplifyVector = TRUE)
  files <- grep("^[^/]+\\.csv$", names(read("manifest.json")$files), value = TRUE)
  tables <- lapply(file.path(folder, files), function(file) {
    utils::read.csv(file, check.names = FALSE, encoding = "UTF-8", na.strings = "")
  })
  names(tables) <- sub("\\.csv$", "", files)
  others <- list(summary = read("fit.json"), folder = folder)
  if ("advice.json" %in% names(read("manifest.json")$files)) {
    advice <- read("advice.json")
    others$framework <- advice[["framework"]]
    others$advised_catch <- advice[["advised_catch"]]
    others$for_reference_only <- isTRUE(advice[["for_reference_only"]])
  }
  structure(c(tables, others), class = "anchojax")
}

print.anchojax <- function(x, ...) {
  about <- x$summary
  cat("anchojax results in ", x$folder, "\n", sep = "")
  cat("Objective ", format(about[["objective"]]), ". Verdict: ", about[["verdict"]], "\n", sep = "")
  if (!is.null(about[["warning"]])) {
    cat(about[["warning"]], "\n")
  }
  if (!is.null(x[["advised_catch"]]) && is.null(about[["warning"]])) {
    label <- if (x[["for_reference_only"]]) "Catch, for reference only:" else "Advised catch:"
    cat(label, format(x[["advised_catch"]], digits = 4), about[["unit"]], "\n")
  }
  for (name in intersect(c("status", "retro_rho", "advice"), names(x))) {
    cat("\n$", name, "\n", sep = "")
    print(x[[name]][names(x[[name]]) != "warning"], digits = 4, row.names = FALSE)
  }
  cat("\n")
  writeLines(strwrap(paste("Tables:", toString(names(Filter(is.data.frame, x)))), exdent = 2))
  invisible(x)
}
