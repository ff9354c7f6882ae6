\name{scenario}
\alias{scenario}
\title{A management scenario}
\description{
Takes the arguments of \pkg{spict}'s \code{add.man.scenario} that define a scenario, and gives the
keys of \code{[advice.scenarios]}. With no argument, the scenario fishes at Fmsy.
}
\usage{
scenario(ffac = NULL, fabs = NULL, cfac = NULL, cabs = NULL,
         fractiles = list(), breakpointB = NULL, limitB = NULL,
         safeguardB = list(), evalBreakpointB = 0, evalLimitB = 0)
}
\arguments{
\item{ffac, fabs}{A multiple of the current F, or an F.}
\item{cfac, cabs}{A multiple of the last year's catch, or a catch.}
\item{fractiles}{Any of \code{catch}, \code{bbmsy} and \code{ffmsy}. Under 0.5, each adds caution.}
\item{breakpointB}{The B/Bmsy below which F falls from Fmsy. A second value is where it reaches 0.}
\item{limitB}{The B/Bmsy below which there is no fishing.}
\item{safeguardB}{F is lowered until B/Bmsy ends above \code{limitB} with probability \code{prob}.}
\item{evalBreakpointB, evalLimitB}{0 to compare the biomass as the advice interval starts, and 1 as
  it ends.}
}
\value{A list, for the \code{scenarios} of \code{\link{advise}}.}
\examples{
scenario(fractiles = list(catch = 0.35), breakpointB = 0.5, limitB = 0.3)
}
