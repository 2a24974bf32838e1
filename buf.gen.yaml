version: v2
clean: true
plugins:
  - local: node_modules/.bin/protoc-gen-ts_proto
    out: libs/contracts/generated
    strategy: all
    opt:
      - outputServices=nice-grpc
      - outputServices=generic-definitions
      - outputJsonMethods=false
      - exportCommonSymbols=false
      - useExactTypes=false
      - oneof=unions-value
      - stringEnums=true
      - enumsAsLiterals=true
      - removeEnumPrefix=true
      - esModuleInterop=true
      - importSuffix=.js
      - annotateFilesWithVersion=false
