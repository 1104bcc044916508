"""Run every study of the papers. Tables and reports go to analyses/output."""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent

scripts = sorted(set(HERE.glob("*.py")) - {HERE / "run_all.py", HERE / "study.py"})
failed = [path.stem for path in scripts if subprocess.run([sys.executable, path]).returncode]
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
