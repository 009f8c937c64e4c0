"""Files in and out: every format is read into the one kind of array that `fit` takes."""
