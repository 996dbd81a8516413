from sewerswmm.cli import app

app(prog_name="sewerswmm")
