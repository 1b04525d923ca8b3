"""The list of commands in `--help`, by the question that each answers."""

import click

_QUESTIONS = {
    "How do I begin?": ("new", "check", "import", "schema"),
    "What happens over time?": ("simulate", "sweep", "drift"),
    "Where does it end up?": ("analyze", "phase", "basin", "bifurcate"),
    "How much can be taken?": ("msy", "optimize", "compare"),
    "How sure is that?": ("fit", "posterior", "risk", "sensitivity"),
    "How do I hand it in?": ("build", "report", "export"),
}


class ByQuestion(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Each with the whole first paragraph of its own help, which click would cut off."""
        width = max(map(len, self.commands))
        for question, names in _QUESTIONS.items():
            formatter.write_paragraph()
            formatter.write_text(question)
            with formatter.indentation():
                summaries = ((self.commands[name].help or "").partition("\n\n")[0] for name in names)
                formatter.write_dl([(name.ljust(width), text) for name, text in zip(names, summaries, strict=True)])
