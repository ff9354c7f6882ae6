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
  kept <- files_in(folder, c("manifest.json", names(read("manifest.json")$files)))
  structure(c(tables, others), class = "anchojax", files = list2env(kept, parent = emptyenv()))
}

# Packed, and by name. An absent file is NULL.
files_in <- function(folder, files) {
  sapply(files, simplify = FALSE, function(file) {
    path <- file.path(folder, file)
    if (file.exists(path)) memCompress(readBin(path, "raw", file.size(path)))
  })
}

# A folder with this object's fit: its own, or a new one if that has been reused, changed or deleted.
folder_of <- function(x) {
  if (is.null(attr(x, "files"))) {
    return(earlier_folder(x))
  }
  kept <- Filter(Negate(is.null), as.list(attr(x, "files")))
  of_fit <- grep("^(inputs/|state\\.)", names(kept), value = TRUE)
  is_there <- all(file.exists(file.path(x$folder, names(kept))))
  if (is_there && identical(files_in(x$folder, of_fit), kept[of_fit])) {
    return(x$folder)
  }
  folder <- tempfile("anchojax")
  for (file in names(kept)) {
    dir.create(dirname(file.path(folder, file)), showWarnings = FALSE, recursive = TRUE)
    writeBin(memDecompress(kept[[file]], "gzip"), file.path(folder, file))
  }
  folder
}

# An object that an earlier release made holds no files.
earlier_folder <- function(x) {
  file <- file.path(x$folder, "fit.json")
  now <- if (file.exists(file)) jsonlite::read_json(file, simplifyVector = TRUE)
  if (!identical(now[["objective"]], x$summary[["objective"]])) {
    fail(paste(x$folder, "no longer holds this fit. Fit it again."), "anchojax_input_error")
  }
  x$folder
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
