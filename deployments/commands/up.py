"""Serve the report, the Prefect and MLflow UIs and the nightly schedule."""

from deployments.commands._shared import DONE, Args, Parser, workspace_of


def add_arguments(parser: Parser) -> None:
    parser.add_argument("--prefect-port", type=int, default=4200, metavar="PORT", help="default: 4200")
    parser.add_argument("--mlflow-port", type=int, default=5000, metavar="PORT", help="default: 5000")
    parser.add_argument("--report-port", type=int, metavar="PORT", help="default: 4300, or any that is free")
    parser.add_argument("--report-host", default="127.0.0.1", metavar="ADDRESS", help="default: loopback")


def execute(args: Args) -> int:
    from deployments.services.up import up

    up(workspace_of(args), args.prefect_port, args.mlflow_port, args.report_port, args.report_host)
    return DONE
