from hagrid.model.notation import quoted

__all__ = ["quoted"]
