library(testthat)
library(anchojax)

test_check("anchojax")
