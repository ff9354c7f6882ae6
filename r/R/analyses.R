fit <- function(x, out = NULL, starts = NULL, accept_loss = FALSE) {
  analyse("fit", x, out, accept_loss, list(starts = starts))
}

assess <- function(x, out = NULL, lang = c("en", "es"), peels = NULL, starts = NULL, seed = NULL,
                   keep_start = FALSE, accept_loss = FALSE) {
  options <- list(
    lang = match.arg(lang), peels = peels, starts = starts, seed = seed, "keep-start" = keep_start,
    verbose = TRUE # so that every warning is signalled
  )
  analyse("assess", x, out, accept_loss, options)
}

retro <- function(x, out = NULL, peels = NULL, accept_loss = FALSE) {
  analyse("retro", x, out, accept_loss, list(peels = peels))
}

advise <- function(x, out = NULL, ..., starts = NULL, keep_start = FALSE, accept_loss = FALSE) {
  options <- list(starts = starts, "keep-start" = keep_start)
  if (...length()) {
    options$advice <- tempfile(fileext = ".toml")
    on.exit(unlink(options$advice))
    writeLines(enc2utf8(toml_entries(list(...))), options$advice, useBytes = TRUE)
  }
  analyse("advise", x, out, accept_loss, options)
}

analyse <- function(command, x, out, accept_loss, options) {
  if (inherits(x, "anchojax")) {
    x <- folder_of(x)
    out <- if (is.null(out)) x else out
  }
  if (is.null(out)) {
    out <- tempfile("anchojax")
  }
  if (!is_text(out)) {
    fail("Give `out` as the name of one folder.", "anchojax_input_error")
  }
  scratch <- tempfile("import")
  on.exit(unlink(scratch, recursive = TRUE))
  input <- assessment_of(x, scratch, accept_loss)
  status <- run_command(c(command, input, "--out", path.expand(out), flags(options)))
  results <- read_results(out)
  about <- results$summary
  if (status != 0 && is.null(about[["warning"]])) {
    fail(paste("anchojax stopped before it wrote its results. Those in", out, "are earlier ones."))
  }
  flag <- paste("DO NOT USE THESE RESULTS:", about[["warning"]])
  if (status != 0) {
    fail(paste0(flag, ". They are in this error's `results`."), "anchojax_failed_fit", results = results)
  }
  if (identical(about[["verdict"]], "unsound")) {
    caution(flag, "anchojax_unsound")
  }
  results
}

# What the command line takes as its FILE. A spict list or a SAM fit is first imported into `scratch`.
assessment_of <- function(x, scratch, accept_loss) {
  if (is_text(x) && !grepl("\\.(rds|rda|rdata)$", x, ignore.case = TRUE)) {
    return(path.expand(x))
  }
  dir.create(scratch)
  folder <- file.path(scratch, "assessment")
  if (inherits(x, "sam")) {
    file <- file.path(scratch, "SAM.rds")
    saveRDS(unclass(x)[c("data", "conf", "pl", "opt", "low", "hig")], file)
    run_command(c("import", "sam", file, "--out", folder))
    return(folder)
  }
  if (is.list(x)) {
    # A fit's other parts are tens of megabytes, and are not needed.
    inp <- if (is.list(x[["inp"]])) x[["inp"]] else x
    x <- file.path(scratch, "inp.rds")
    saveRDS(inp, x)
  } else if (!is_text(x)) {
    fail(
      "Give `x` as a spict input list, a fit of spict or SAM, a file's name, or earlier results.",
      "anchojax_input_error"
    )
  }
  options <- flags(list("accept-loss" = accept_loss))
  run_command(c("import", "spict", path.expand(x), "--out", folder, options))
  folder
}

is_text <- function(x) is.character(x) && length(x) == 1 && !is.na(x)
