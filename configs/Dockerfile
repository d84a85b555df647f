# An image for Beam's workers, and for the command that starts their jobs. From the top folder:
#   docker build --file configs/Dockerfile --tag randbf .
# The Python and the Beam of the image must be those of the command.
FROM apache/beam_python3.11_sdk:2.78.0

# The extras that your inputs and targets need, such as [postgresql,delta].
ARG EXTRAS=""

WORKDIR /opt/randbf
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY pipeline pipeline
COPY randbf_core randbf_core
RUN pip install --no-cache-dir --constraint constraints.txt ".${EXTRAS}"
# A job must find the installed package, and not these sources.
WORKDIR /
RUN randbf compile
