"""A torch module -> one integer graph -> ONNX, TFLite and C. Loading and running a graph needs only numpy."""

from quantize.accuracy import LayerError, check_accuracy, error_report, format_report
from quantize.c_writer import to_c
from quantize.calibrate import quantize_module
from quantize.errors import AccuracyError, QuantizeError
from quantize.graph import Graph
from quantize.onnx_writer import to_onnx
from quantize.tflite_writer import to_tflite

__all__ = [
    "AccuracyError",
    "Graph",
    "LayerError",
    "QuantizeError",
    "check_accuracy",
    "error_report",
    "format_report",
    "quantize_module",
    "to_c",
    "to_onnx",
    "to_tflite",
]
