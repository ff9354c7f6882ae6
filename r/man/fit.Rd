\name{fit}
\alias{anchojax}
\alias{fit}
\alias{assess}
\alias{retro}
\alias{advise}
\alias{print.anchojax}
\title{Fit a stock, check the fit, and give catch advice}
\description{
Each function runs the command of its name. \code{fit} gives the estimates, \code{retro} the
retrospective peels, and \code{advise} the catch scenarios. \code{assess} gives all those, the other
diagnostics, and \file{report.html}.
}
\usage{
fit(x, out = NULL, starts = NULL, accept_loss = FALSE)
assess(x, out = NULL, lang = c("en", "es"), peels = NULL, starts = NULL,
       seed = NULL, keep_start = FALSE, accept_loss = FALSE)
retro(x, out = NULL, peels = NULL, accept_loss = FALSE)
advise(x, out = NULL, ..., starts = NULL, keep_start = FALSE,
       accept_loss = FALSE)
\method{print}{anchojax}(x, ...)
}
\arguments{
\item{x}{A \pkg{spict} input list or fit, or the \file{.rds} or \file{.RData} file that holds one;
    a fit of \pkg{stockassessment};
  an assessment file, a results folder or \code{"example:south"}; or what one of these functions
  returned, whose fit is then used again.}
\item{out}{The folder for the results. By default it is that of earlier results \code{x}, or else
  a temporary one.}
\item{starts}{How many other starts to search from.}
\item{keep_start}{Report the optimum of the list's own start, as \pkg{spict} does, even if another
  start finds a better one.}
\item{accept_loss}{Go on without the settings of a \pkg{spict} list that have no counterpart.}
\item{lang}{The language of the report.}
\item{peels}{How many years to peel off.}
\item{seed}{The seed of all random draws.}
\item{...}{For \code{advise}, keys of the assessment file's \code{[advice]} to replace, such as
  \code{intermediate_catch}, \code{draws}, or \code{scenarios}, a named list of
  \code{\link{scenario}}s. Put a list of one value in \code{I()}, as in \code{catches = I(500)}.}
}
\value{
A list with a data frame for each table in the results folder, such as \code{estimates},
\code{series}, \code{status}, \code{retro_rho} and \code{advice}. Its \code{summary} has the
objective, the verdict and the warnings, and \code{folder} is the folder. With advice,
\code{advised_catch} is the catch that its \code{framework} advises.
}
\section{Conditions}{
Each warning has the class \code{anchojax_warning}. One that says that the results must not be used
is also \code{anchojax_unsound}. Each error has the class \code{anchojax_error}, and may also be
\code{anchojax_input_error}, \code{anchojax_not_installed}, or \code{anchojax_failed_fit}, whose
element \code{results} has what was written.
}
\seealso{\code{\link{install_anchojax}}}
\examples{
\dontrun{
south <- fit("example:south")
south$estimates
advise(south, scenarios = list(half = scenario(ffac = 0.5)))$advice
}
}
