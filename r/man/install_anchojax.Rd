\name{install_anchojax}
\alias{install_anchojax}
\title{Install the Python side}
\description{
Makes a Python environment and installs anchojax in it. pip downloads what that depends on.
}
\usage{
install_anchojax(from, python = NULL, environment = NULL)
}
\arguments{
\item{from}{The folder of anchojax's source, or its wheel.}
\item{python}{Python 3.11 or later. By default it is looked for on the path.}
\item{environment}{The environment's folder. By default it is in
  \code{tools::R_user_dir("anchojax")}, where later sessions find it.}
}
\details{
The package runs the first of these that is set or there: the Python in the option
\code{anchojax.python}, that in the variable \env{ANCHOJAX_PYTHON}, that of the default environment,
and the program \command{anchojax} on the path. This function sets the option.
}
\value{The path of the environment's Python, invisibly.}
\examples{
\dontrun{
install_anchojax("~/anchojax")
}
}
