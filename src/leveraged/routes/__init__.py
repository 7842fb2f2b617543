"""Fast exact routes over listed maps: price the work, cut it into pieces, call the kernels."""
