"""Small SBML files, written by libsbml from infix formulas."""

import libsbml


def sbml(
    level=(3, 2),
    compartments=None,
    species=(),
    parameters=None,
    reactions=(),
    rules=(),
    initial=None,
    events=(),
    functions=None,
):
    """`species` are (id, attributes); `reactions` (id, reactants, products, rate, locals); `rules` (kind, id, math)."""
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()
    changed = {name for _, name, _ in rules} | {name for event in events for name in event["set"]}

    def made(element, name, **attributes):
        element.setId(name)
        for key, value in attributes.items():
            getattr(element, f"set{key}")(value)
        return element

    def with_math(element, text):
        element.setMath(libsbml.parseL3FormulaWithModel(text, model))
        return element

    for name, text in (functions or {}).items():
        with_math(made(model.createFunctionDefinition(), name), text)
    for name, size in (compartments or {"cell": 2}).items():
        made(model.createCompartment(), name, Size=size, Constant=False, SpatialDimensions=3)
    for name, own in species:
        usual = {"Compartment": "cell", "HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
        made(model.createSpecies(), name, **usual | own)
    for name, value in (parameters or {}).items():
        made(model.createParameter(), name, Constant=name not in changed, **({} if value is None else {"Value": value}))
    for name, text in (initial or {}).items():
        with_math(model.createInitialAssignment(), text).setSymbol(name)
    for kind, name, text in rules:
        with_math(getattr(model, f"create{kind}Rule")(), text).setVariable(name)
    for name, reactants, products, rate, own in reactions:
        reaction = made(model.createReaction(), name, Reversible=False, Fast=False)
        for create, side in ((reaction.createReactant, reactants), (reaction.createProduct, products)):
            for substance, count in side.items():
                reference = create()
                reference.setSpecies(substance), reference.setStoichiometry(count), reference.setConstant(True)
        law = with_math(reaction.createKineticLaw(), rate)
        for key, value in own.items():
            made(law.createLocalParameter() if level[0] == 3 else law.createParameter(), key, Value=value)
    for k, own in enumerate(events):
        event = made(model.createEvent(), f"e{k}", UseValuesFromTriggerTime=own.get("at_trigger", True))
        trigger = with_math(event.createTrigger(), own["when"])
        trigger.setInitialValue(own.get("was_true", True)), trigger.setPersistent(own.get("persistent", True))
        for key in own.keys() & {"Delay", "Priority"}:
            with_math(getattr(event, f"create{key}")(), own[key])
        for name, text in own["set"].items():
            with_math(event.createEventAssignment(), text).setVariable(name)
    return libsbml.writeSBMLToString(document)
