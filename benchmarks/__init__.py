"""Speed, scaling, forecast skill and calibration. None of this is in the test suite."""
