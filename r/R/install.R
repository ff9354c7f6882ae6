install_anchojax <- function(from, python = NULL, environment = NULL) {
  if (missing(from) || !is_text(from) || !file.exists(from)) {
    fail("Give `from` as the folder of anchojax's source, or its wheel.", "anchojax_input_error")
  }
  if (is.null(environment)) {
    environment <- own_environment()
  }
  environment <- path.expand(environment)
  inside <- python_in(environment)
  if (!file.exists(inside)) {
    install_step(usable_python(python), c("-m", "venv", environment))
  }
  install_step(inside, c("-m", "pip", "install", "--upgrade", normalizePath(from)))
  options(anchojax.python = inside)
  invisible(inside)
}

install_step <- function(python, arguments) {
  if (system2(python, shQuote(arguments)) != 0) {
    fail(paste0("`", paste(c(python, arguments), collapse = " "), "` failed. See the lines above."))
  }
}

usable_python <- function(given) {
  tried <- if (is.null(given)) c("python3", "python", "py") else path.expand(given)
  test <- shQuote(c("-c", "import sys; sys.exit(sys.version_info < (3, 11))"))
  for (python in Filter(nzchar, Sys.which(tried))) {
    if (suppressWarnings(system2(python, test, stdout = FALSE, stderr = FALSE)) == 0) {
      return(python)
    }
  }
  fail(
    paste0("No Python 3.11 or later is at: ", toString(tried), ". Give its path as `python`."),
    "anchojax_not_installed"
  )
}

own_environment <- function() file.path(tools::R_user_dir("anchojax", "data"), "python")

python_in <- function(environment) {
  file.path(environment, if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python")
}
