"""`ecgsr export`: turn a run into weights that the other commands take, or into ONNX."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecgsr.runtime.weights import Weights


def add_parser(subparsers: Any) -> None:
    summary = "turn a training run into weights for --model, or the enhancer into ONNX"
    parser = subparsers.add_parser("export", help=summary, description=summary)
    parser.add_argument(
        "source", metavar="RUN", help="a run folder; with --onnx or --many-leads, also weights or `enhancer`"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
    parser.add_argument(
        "--many-leads",
        metavar="RUN",
        help="a second enhancer run, weights or `enhancer`, to use on four leads and more",
    )
    parser.add_argument("--onnx", action="store_true", help="write the enhancer's network as ONNX")
    parser.add_argument("--summary", metavar="TEXT", help="one line about the weights, kept in the file")
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from ecgsr.errors import EcgsrError
    from ecgsr.files import check_output
    from ecgsr.runtime.weights import save_weights

    suffix = ".onnx" if args.onnx else ".safetensors"
    if args.output.suffix != suffix:
        raise EcgsrError(f"The output's name must end in {suffix}, such as {args.output.stem}{suffix}.")
    check_output(args.output, overwrite=args.overwrite)
    weights = _weights_of(args.source, args.onnx or bool(args.many_leads))
    if args.many_leads:
        from ecgsr.training.export import paired

        weights = paired(weights, _weights_of(args.many_leads, True))
    if args.summary:
        weights.info["summary"] = args.summary
    if args.onnx:
        from ecgsr.ecg.onnx import write_onnx

        write_onnx(weights, args.output)
    else:
        from ecgsr.training.export import without_paths

        save_weights(without_paths(weights), args.output)
    print(f"Wrote {args.output}")


def _weights_of(source: str, may_be_exported: bool) -> "Weights":
    if may_be_exported and not Path(source).is_dir():
        from ecgsr.runtime.weights import find_weights, load_weights

        return load_weights(find_weights(source), "enhancer")
    from ecgsr.training.export import export_run

    return export_run(source)
