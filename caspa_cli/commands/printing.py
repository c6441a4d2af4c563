from caspa_cli.results.safe_files import standard_output


def print_text(text: str) -> None:
    with standard_output() as stream:
        stream.write(text.encode(errors="surrogateescape") + b"\n")
