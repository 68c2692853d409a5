# The API, the local stack and the Node client.

NODE_READY := clients/node/node_modules/.package-lock.json

.PHONY: stack proto proto-export proto-check breaking node-client

stack: $(READY) ## Run three services, Ray and SeaweedFS on loopback, until Ctrl-C
	exec $(BIN)/python -m deploy.stack $(ARGS)

proto: $(READY) ## Generate the stubs from proto/
	$(BIN)/python proto/generate.py

proto-export: $(READY) ## Write the API's definitions, with their imports, to the folder OUT
	$(BIN)/python proto/generate.py --export $(or $(OUT),api)

proto-check: $(READY) ## Lint the API, and check that the stubs are current
	$(BIN)/python proto/generate.py --check

breaking: $(READY) ## Check that the API breaks nothing that a release had
	$(BIN)/pytest --quiet tests/compatibility -k protos

node-client: $(NODE_READY) ## Install the Node client's packages

$(NODE_READY): clients/node/package-lock.json
	cd clients/node && npm ci --ignore-scripts --no-audit --no-fund
