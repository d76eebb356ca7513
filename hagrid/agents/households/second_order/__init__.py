"""The second derivatives of households with one state, and their attitude to risk. `operators.py` joins the parts."""
