"""Linear and integer programs: their matrix form, and the one boundary with HiGHS."""
