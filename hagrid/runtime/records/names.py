"""Names that the compiler makes up, and that the solvers must know."""

# The planner's weight on each period's objective: 1, and 0 before date 0 under time0 commitment.
OBJECTIVE_WEIGHT = "planner.weight"
PLANNER_DISCOUNT = "planner.discount"
# 1 while a steady state is sought, when a [static] equation stands in for its [dynamic] partner.
SEEKING_STEADY_STATE = "option.static"
# How far the bound of an mcp tag is moved out of the way: 0 under lmmcp.
MCP_SLACK = "option.slack"
# Ends the name of the field in which a block keeps a planner's promises, after the block's own name.
PROMISES = ".promises.mu"
# What a welfare comparison multiplies consumption by.
CONSUMPTION_SCALE = "welfare.scale"
# What SMALL(x) multiplies x by: 1, but a small-noise expansion starts from 0.
NOISE_SCALE, SMALL_NOISE = "noise.scale", "small_noise"
SWITCHES = {NOISE_SCALE: 1.0, OBJECTIVE_WEIGHT: 1.0, PLANNER_DISCOUNT: 1.0, SEEKING_STEADY_STATE: 0.0, MCP_SLACK: 1e30}
# Ends the name of an expectation that EXPECT nests, which is also over the aggregate shocks.
NESTED = ".nested"
# Prefixes: of a MATLAB variable, and of the logarithm of a trend's level.
WORKSPACE, TREND = "matlab.", "trend."


def short_name(name: str) -> str:
    """What the file calls a name of an agents block: `a` for `households.a`."""
    return name.partition(".")[2]
