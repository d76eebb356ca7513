from hagrid.model.records import Model, Policy, RiskForm


class Form(RiskForm):
    def __init__(self, model: Model, policy: Policy) -> None:
        assert policy.risk is not None
        super().__init__(**vars(policy.risk))


def adjusted_policies(model: Model) -> list[Policy]:
    return [policy for policy in model.policies if policy.risk]
