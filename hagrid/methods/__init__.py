"""One folder for each method. A method turns an experiment into answers, with the stages of `solve`."""
