"""Le Grand and Ragot's (2022) truncation: households who share their last few exogenous states act as one."""
