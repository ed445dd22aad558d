import type { Api } from "./api.js";
import { aws } from "./aws/name.js";
import { graph } from "./azure/graph.js";
import { resourceManager } from "./azure/resource-manager.js";
import { cosmos, entra, keyVault, serviceBus } from "./azure/services.js";
import { azureStorage } from "./azure/storage.js";
import { github, githubFiles } from "./github.js";
import { google } from "./google/name.js";
import { grpc } from "./grpc.js";
import { kubernetes } from "./containers/kubernetes.js";
import { MODEL_APIS } from "./models/apis.js";
import { oci, ociTokens } from "./containers/oci.js";

/** Every API that is recognised. The first to name a request has it. */
export const APIS: readonly Api[] = [
  grpc,
  aws,
  resourceManager,
  azureStorage,
  google,
  keyVault,
  cosmos,
  serviceBus,
  entra,
  graph,
  github,
  githubFiles,
  kubernetes,
  oci,
  ociTokens,
  ...MODEL_APIS,
];
