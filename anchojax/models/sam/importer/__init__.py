"""The files of the R package stockassessment, as an assessment."""
