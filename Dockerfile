FROM python:3.11-slim

COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY src /source/src
RUN pip install --no-cache-dir -c /source/constraints.txt "/source[all]" && rm -r /source

# A new volume takes its owner from the folder that it covers. Group dialout may open serial devices.
RUN useradd --create-home --uid 1000 --groups dialout sail \
    && mkdir -p /bench/keys /bench/runs /bench/cache \
    && chown -R sail:sail /bench
USER sail
WORKDIR /bench
ENV SAILBENCH_CACHE=/bench/cache

ENTRYPOINT ["sailbench"]
CMD ["--help"]
