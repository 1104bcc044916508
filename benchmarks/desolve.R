# Solve each row of sets.txt with the compiled model. Print the seconds taken, and then the paths.
library(deSolve)
arguments <- as.numeric(commandArgs(trailingOnly = TRUE))
states <- arguments[1]
tolerance <- arguments[2]
dyn.load(paste0("model", .Platform$dynlib.ext))
sets <- unname(as.matrix(read.table("sets.txt")))
times <- seq(0, 360, 2)

solve_all <- function() {
  lapply(seq_len(nrow(sets)), function(row) {
    given <- sets[row, ]
    dede(tail(given, states), times, "rates", given,
      dllname = "model", initfunc = "set", rtol = tolerance, atol = tolerance,
      control = list(mxhist = 2000)
    )[, -1]
  })
}

paths <- solve_all()
taken <- replicate(5, {
  start <- Sys.time()
  solve_all()
  as.numeric(Sys.time() - start, units = "secs")
})
writeLines(sprintf("%.15g", c(median(taken), unlist(paths))))
