# Runs the command line. Its warnings are signalled. Gives 0, or 1 if the fit failed.
run_command <- function(arguments) {
  program <- find_program()
  stream <- tempfile("log")
  earlier <- Sys.getenv("PYTHONIOENCODING", NA)
  on.exit({
    unlink(stream)
    if (is.na(earlier)) Sys.unsetenv("PYTHONIOENCODING") else Sys.setenv(PYTHONIOENCODING = earlier)
  })
  Sys.setenv(PYTHONIOENCODING = "utf-8") # system2's own `env` does not work on Windows.
  status <- suppressWarnings(
    system2(program[1], shQuote(c(program[-1], arguments)), stdout = FALSE, stderr = stream)
  )
  log <- if (file.exists(stream)) readLines(stream, encoding = "UTF-8", warn = FALSE) else character()
  if (any(grepl("No module named '?anchojax'?$", log))) {
    not_installed(paste(program[1], "lacks the package anchojax."))
  }
  prefix <- "^(Warning|Advertencia): "
  for (text in grep(prefix, log, value = TRUE)) {
    caution(sub(prefix, "", text))
  }
  start <- match(TRUE, startsWith(log, "Error: "))
  if (status == 2 && !is.na(start)) {
    text <- sub("^Error: ", "", paste(log[start:length(log)], collapse = "\n"))
    fail(sub("--accept-loss", "accept_loss = TRUE", text, fixed = TRUE), "anchojax_input_error")
  }
  # Python also exits with 1 when it crashes or is stopped, and the folder may hold an earlier fit.
  if (status != 0 && (status != 1 || any(grepl("^(Traceback|Aborted)", log)))) {
    fail(paste(c(paste0("anchojax stopped with status ", status, "."), log), collapse = "\n"))
  }
  status
}

find_program <- function() {
  chosen <- getOption("anchojax.python", Sys.getenv("ANCHOJAX_PYTHON"))
  if (nzchar(chosen)) {
    if (!nzchar(Sys.which(path.expand(chosen)))) {
      not_installed(paste0("There is no Python at ", chosen, "."))
    }
    return(c(path.expand(chosen), "-m", "anchojax"))
  }
  if (file.exists(python_in(own_environment()))) {
    return(c(python_in(own_environment()), "-m", "anchojax"))
  }
  if (!nzchar(Sys.which("anchojax"))) {
    not_installed("The Python side was not found.")
  }
  unname(Sys.which("anchojax"))
}

not_installed <- function(problem) {
  remedy <- "Run install_anchojax(), or set options(anchojax.python = ) to a Python that has it."
  fail(paste(problem, remedy), "anchojax_not_installed")
}

# list(peels = 3, "keep-start" = TRUE, seed = NULL) gives --peels 3 --keep-start.
flags <- function(options) {
  unlist(Map(function(name, value) {
    if (is.null(value) || isFALSE(value)) {
      return(NULL)
    }
    if (length(value) != 1 || is.na(value)) {
      fail(paste0("Give one value for `", chartr("-", "_", name), "`."), "anchojax_input_error")
    }
    c(paste0("--", name), if (!isTRUE(value)) format(value, scientific = FALSE))
  }, names(options), options), use.names = FALSE)
}

fail <- function(message, class = NULL, ...) {
  stop(errorCondition(message, ..., class = c(class, "anchojax_error")))
}

caution <- function(message, class = NULL) {
  warning(warningCondition(message, class = c(class, "anchojax_warning")))
}
