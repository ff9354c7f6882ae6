skip_if_not(nzchar(Sys.getenv("ANCHOJAX_PYTHON")), "ANCHOJAX_PYTHON names no Python with anchojax")

quietly <- function(call) suppressWarnings(call, classes = "anchojax_warning")
south <- quietly(fit("example:south", out = file.path(tempfile(), "a folder's name")))

# The same stock as a spict list.
seen <- split(south$fitted, south$fitted$series)
surveys <- seen[names(seen) != "catch"]
inp <- list(
  timeC = seen$catch$time, obsC = seen$catch$observed,
  timeI = lapply(surveys, `[[`, "time"), obsI = lapply(surveys, `[[`, "observed"),
  msytype = "d", ini = list(logsdc = log(0.05)), phases = list(logsdc = -1),
  priors = list(
    logK = c(log(2700), 0.2, 1), logn = c(log(0.599), 0.342, 1),
    logr = c(log(0.84), 0.3, 1), logbkfrac = c(log(0.5), 0.5, 1)
  )
)

test_that("a fit is data frames", {
  expect_s3_class(south$estimates, "data.frame")
  expect_equal(south$status$name, c("B", "F", "B/Bmsy", "F/Fmsy"))
  expect_true(south$summary$converged)
  expect_output(print(south), "Verdict: [a-z]+")
})

test_that("a spict list gives the same fit, and its warnings are conditions", {
  quietly(expect_warning(
    same <- fit(c(inp, stabilize = 0)), "stabilise may have been meant",
    class = "anchojax_warning"
  ))
  expect_equal(same$summary$objective, south$summary$objective, tolerance = 1e-8)
})

test_that("bad input and a lost setting are errors", {
  expect_error(fit(c(inp, effortmodel = "AR1")), "accept_loss = TRUE", class = "anchojax_input_error")
  expect_error(fit(tempfile()), "cannot be read", class = "anchojax_input_error")
  expect_error(retro(south, peels = 0), "peels", class = "anchojax_input_error")
  expect_error(fit(3), class = "anchojax_input_error")
})

test_that("a failed fit is an error that holds its results", {
  hopeless <- modifyList(inp, list(ini = list(logsdb = 400), phases = list(logsdb = -1)))
  error <- expect_error(quietly(fit(hopeless)), "DO NOT USE", class = "anchojax_failed_fit")
  expect_false(error$results$summary$converged)
})

test_that("earlier results are peeled and advised on", {
  expect_equal(quietly(retro(south, peels = 1))$retro_rho$name, c("B/Bmsy", "F/Fmsy"))
  own <- setNames(list(scenario(ffac = 0.5), scenario(cabs = 500)), c("half", "a\u00f1o"))
  advice <- quietly(advise(south, scenarios = own, draws = 100, starts = 1, keep_start = TRUE))$advice
  expect_equal(advice[advice$scenario == "half", "F/Fcurrent"], 0.5)
  expect_equal(advice$catch[advice$scenario == "a\u00f1o"], 500, tolerance = 1e-6)
})

test_that("an object keeps its own fit, whatever becomes of its folder", {
  lowered <- modifyList(inp, list(obsC = inp$obsC * 0.8))
  folder <- tempfile()
  base <- quietly(fit(inp, out = folder))
  other <- quietly(fit(lowered, out = folder))
  expect_gt(abs(other$summary$objective - base$summary$objective), 0.01)
  advised <- quietly(advise(base, limits = 0.45, draws = 100, starts = 1, keep_start = TRUE))
  expect_equal(advised$summary$objective, base$summary$objective)
  expect_true("P(B/Bmsy<0.45)" %in% names(advised$scenario_risks))
  expect_equal(anchojax:::folder_of(other), other$folder)
  unlink(folder, recursive = TRUE)
  expect_equal(anchojax:::read_results(anchojax:::folder_of(other))$estimates, other$estimates)
  expect_error(retro(`attr<-`(other, "files", NULL)), "no longer holds", class = "anchojax_input_error")
})

test_that("an assessment has diagnostics, advice and a report", {
  whole <- quietly(assess(list(inp = inp), peels = 1, starts = 1, lang = "es"))
  expect_true(all(c("residuals", "retro_rho", "advice") %in% names(whole)))
  expect_equal(whole$advised_catch, whole$advice$catch[whole$advice$scenario == "ices"])
  expect_equal(whole$advised_catch, whole$optima$catch[as.logical(whole$optima$chosen)])
  expect_true(file.exists(file.path(whole$folder, "report.html")))
})
