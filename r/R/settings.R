scenario <- function(ffac = NULL, fabs = NULL, cfac = NULL, cabs = NULL, fractiles = list(),
                     breakpointB = NULL, limitB = NULL, safeguardB = list(),
                     evalBreakpointB = 0, evalLimitB = 0) {
  fractiles <- known_parts(fractiles, "fractiles", c("catch", "bbmsy", "ffmsy"))
  safeguardB <- known_parts(safeguardB, "safeguardB", c("limitB", "prob"))
  percent <- function(share) if (!is.null(share)) 100 * share
  when <- function(flag) if (flag != 0) "end"
  keys <- list(
    f_factor = ffac, f = fabs, catch_factor = cfac, catch = cabs,
    catch_percentile = percent(fractiles$catch),
    biomass_percentile = percent(fractiles$bbmsy),
    f_percentile = percent(fractiles$ffmsy),
    trigger = if (!is.null(breakpointB)) sort(breakpointB, na.last = TRUE),
    trigger_at = when(evalBreakpointB), limit = limitB, limit_at = when(evalLimitB),
    safeguard = safeguardB$limitB, safeguard_probability = safeguardB$prob
  )
  Filter(Negate(is.null), keys)
}

known_parts <- function(parts, argument, known) {
  if (length(parts) && (is.null(names(parts)) || !all(names(parts) %in% known))) {
    fail(paste0("Name each of `", argument, "` one of: ", toString(known), "."), "anchojax_input_error")
  }
  as.list(parts)
}

toml_entries <- function(settings) {
  if (length(settings) && (is.null(names(settings)) || !all(nzchar(names(settings))))) {
    fail("Give each setting and each scenario a name.", "anchojax_input_error")
  }
  settings <- Filter(Negate(is.null), settings)
  values <- vapply(settings, toml_value, "")
  sprintf("%s = %s", vapply(names(settings), toml_value, ""), values)
}

# One value is a scalar, unless it is in I(). TOML writes scalars and arrays as JSON does.
toml_value <- function(value) {
  if (is.list(value)) {
    return(paste0("{", toString(toml_entries(value)), "}"))
  }
  if (anyNA(value)) {
    fail("A setting is NA. Give it a value, or leave it out.", "anchojax_input_error")
  }
  as.character(jsonlite::toJSON(unname(value), auto_unbox = TRUE, digits = NA))
}
