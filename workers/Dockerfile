# Build from the top of the checkout: docker build -f workers/Dockerfile -t csemdist .
FROM python:3.12-slim

COPY pyproject.toml README.md /tmp/source/
COPY csemdist /tmp/source/csemdist
RUN pip install --no-cache-dir "/tmp/source[s3,notebooks]" && rm -r /tmp/source

# A new named volume takes its owner from the image's folder.
RUN useradd --create-home --uid 1000 csemdist && install -d -o csemdist -g csemdist /stores /certificates
COPY workers/preload.py /opt/csemdist/preload.py
USER 1000
ENV HOME=/home/csemdist
WORKDIR /home/csemdist

# The kernels suit the building machine's processor. On another kind, the first task compiles them again.
RUN python /opt/csemdist/preload.py

CMD ["csemdist", "--help"]
