version: v2
modules:
  - path: proto
    lint:
      use: [STANDARD, COMMENTS]
      # Google's guidelines name services plainly, and return resources and operations bare.
      except: [SERVICE_SUFFIX, RPC_REQUEST_RESPONSE_UNIQUE, RPC_RESPONSE_STANDARD_NAME]
    breaking:
      use: [FILE]
  # Google's standard definitions. `make proto` copies them from googleapis-common-protos.
  - path: .tools/googleapis
    lint:
      ignore: [.tools/googleapis]
    breaking:
      ignore: [.tools/googleapis]
