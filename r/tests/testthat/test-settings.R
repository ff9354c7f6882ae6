test_that("a scenario of spict's becomes keys of the assessment file", {
  rule <- scenario(fractiles = list(catch = 0.35), breakpointB = c(0.5, 0.3), evalLimitB = 1)
  expect_equal(rule, list(catch_percentile = 35, trigger = c(0.3, 0.5), limit_at = "end"))
  expect_error(scenario(fractiles = list(cath = 0.35)), class = "anchojax_input_error")
})

test_that("settings are written as TOML", {
  settings <- list(
    draws = 100000, catches = I(0.123456789), seed = NULL,
    scenarios = list("a \"b\"" = list(trigger = c(0.3, 0.5)), Fmsy2 = scenario())
  )
  expect_equal(toml_entries(settings), c(
    '"draws" = 100000', '"catches" = [0.123456789]',
    '"scenarios" = {"a \\"b\\"" = {"trigger" = [0.3,0.5]}, "Fmsy2" = {}}'
  ))
  expect_error(toml_entries(list(scenarios = list(scenario()))), "a name")
  expect_error(toml_entries(list(intermediate_catch = NA)), "is NA")
})

test_that("a missing Python is an error with a remedy", {
  earlier <- options(anchojax.python = tempfile())
  on.exit(options(earlier))
  expect_error(fit("example:south"), "install_anchojax", class = "anchojax_not_installed")
  expect_error(install_anchojax(tempdir(), tempfile(), tempfile()), class = "anchojax_not_installed")
  expect_error(install_anchojax(tempfile()), class = "anchojax_input_error")
})
