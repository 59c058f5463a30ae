"""The power of the test that will really be run, in a cohort of finite size."""
