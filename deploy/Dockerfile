# Build from the repository's root: docker build -f deploy/Dockerfile -t wheelgate .
FROM node:26-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts
RUN mkdir data

FROM node:26-slim
COPY --from=build /app/package.json /app/package.json
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
COPY --from=build --chown=1000:1000 /app/data /var/lib/wheelgate
RUN ln -s /app/dist/main.js /usr/local/bin/wheelgate
# wheelgate writes only to its data directory, so the root file system can be read-only.
ENV WHEELGATE_DATA_DIR=/var/lib/wheelgate
VOLUME /var/lib/wheelgate
# The user is numeric so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
EXPOSE 8708
ENTRYPOINT ["node", "/app/dist/main.js"]
CMD ["serve", "--listen", "0.0.0.0:8708"]
