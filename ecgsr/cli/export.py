"""`ecgsr export`: turn a run into weights that the other commands take, or into ONNX."""

import argparse
from pathlib import Path

from ecgsr.errors import EcgsrError
from ecgsr.files import check_output
from ecgsr.runtime.weights import Weights, load_weights, save_weights


def run(args: argparse.Namespace) -> None:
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


def _weights_of(source: str, may_be_exported: bool) -> Weights:
    if may_be_exported and not Path(source).is_dir():
        return load_weights(source, "enhancer")
    from ecgsr.training.export import export_run

    return export_run(source)
