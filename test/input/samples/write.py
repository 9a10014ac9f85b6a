"""Writes the Parquet files beside it, whose forms DuckDB does not write. It needs pyarrow, pandas and fastparquet."""
from datetime import datetime

import numpy
import pandas
import pyarrow
import pyarrow.parquet as parquet

NOV_1 = 1541030400000

times = [datetime(2018, 11, 1, 1, 0, 0, 5000), datetime(2018, 7, 1, 2)]
local = pyarrow.table({"song": ["A", "B"], "ts": times, "stops": [[{"at": time}] for time in times]})
parquet.write_table(local, "int96.parquet", use_deprecated_int96_timestamps=True, store_schema=False)

lengths = numpy.array([200.5, 0.25, 65504, numpy.nan], dtype="float16")
parquet.write_table(pyarrow.table({"ts": [NOV_1] * 4, "length": lengths}), "float16.parquet", store_schema=False)

# From 32,767 categories on, pandas has codes of 32 bits.
users = pandas.Categorical([32999, 0, None, 256, 32768, 1, 1, 1, 2, 3], categories=range(33000))
pandas.DataFrame({"ts": NOV_1, "userId": users}).to_parquet("wide-codes.parquet", engine="fastparquet", compression="brotli")
