// The words that a label may keep after a program's name. Any argument may be a secret, so a word is kept only if it is
// listed here and stands where the program takes a sub-command.

const setOf = (words: string): Set<string> => new Set(words.trim().split(/\s+/));

const ACTIONS = setOf(`
  add apply attach audit auth backup build cat check checkout ci clean clone close comment commit config convert copy
  copyto cp create debug delete deploy describe destroy diff dist-upgrade down download drain du edit exec expose
  export fetch find forget generate get head import info init inspect install invoke label lint list lock log login
  logout logs ls lsd lsf lsjson lsl mb merge migrate mirror mount move mv outdated output pack patch pipe plan
  port-forward presign preview prune publish pull purge push put query rb read refresh remove replace restart restore
  rm rollback rollout rsync run save scale search serve set show sign size snapshots start stat status stop submit sync
  synth tag template test top uninstall up update upgrade upload validate verify version view wait watch write`);

/** After one of these comes another sub-command, if the program has groups. After an action come its operands. */
const GROUPS = setOf(`
  account acr actions aks alpha api app artifacts beta blob buckets builds buildx cache clusters compose compute
  configmap container dataflow dependency deployment file firestore function functionapp functions gist group iam image
  images instances issue jobs keyvault kms kv logging mod monitor network objects pip pr projects providers pubsub
  release repo scheduler secret secrets services sql stack state storage subscriptions tool topics vm webapp workflow
  workspace`);

const AWS_SERVICES = setOf(`
  acm amplify apigateway apigatewayv2 appconfig appsync athena autoscaling backup batch bedrock bedrock-runtime ce
  cloudformation cloudfront cloudtrail cloudwatch codeartifact codebuild codecommit codepipeline cognito-identity
  cognito-idp configure deploy dynamodb ec2 ecr ecr-public ecs efs eks elasticache elasticbeanstalk elb elbv2 emr
  events firehose glacier glue iam iot kafka kinesis kms lambda logs opensearch organizations rds redshift redshift-data
  route53 s3 s3api s3control sagemaker scheduler secretsmanager ses sesv2 sns sqs ssm sso stepfunctions sts wafv2`);

/** There are thousands of operations, so these are told by their form. The CLI takes nothing else after a service. */
const AWS_OPERATION = new RegExp(
  "^(?:abort|assume|attach|batch|cancel|change|complete|copy|create|delete|deregister|describe|detach|disable|enable|" +
    "execute|filter|generate|get|head|invoke|list|modify|publish|purge|put|receive|register|remove|restore|run|send|" +
    "set|start|stop|tag|terminate|transact|untag|update|upload|validate)(?:-[a-z]{2,16}|-v\\d){1,6}$",
);
const AWS_VERBS = setOf("converse decrypt encrypt package scan subscribe tail");

const WITH_ACTIONS = setOf(`
  apk apt apt-get azcopy bq bun bundle cargo cdk composer conda cosign crane dbt deno dnf dvc gem git git-lfs gsutil
  kubectl mamba mc micromamba npm oc oras packer pip pip3 pnpm poetry rclone restic s3cmd s5cmd sam serverless skopeo
  twine yarn yum`);
const WITH_GROUPS = setOf("az docker gcloud gh glab go helm podman pulumi terraform terragrunt tofu uv vault");

/** Options that may come before a sub-command. After any other, a word could be its value. */
const TAKE_A_VALUE = setOf(`
  -C -n -o -r -R --ca-bundle --cluster --color --config --context --endpoint-url --kube-context --kubeconfig --namespace
  --output --prefix --profile --project --query --region --repo --server --subscription`);
const TAKE_NONE = setOf(`
  -m -q -qq -v -vv -y --debug --no-cli-pager --no-paginate --no-sign-request --no-verify-ssl --quiet --silent --verbose`);

const MAX_WORDS = 3;

export function subcommandsOf(program: string, args: string[]): string[] {
  const [first = "", second = "", ...rest] = operandsOf(args);
  if (program === "aws") {
    if (!AWS_SERVICES.has(first)) return [];
    return ACTIONS.has(second) || AWS_VERBS.has(second) || AWS_OPERATION.test(second) ? [first, second] : [first];
  }
  if (WITH_ACTIONS.has(program)) return ACTIONS.has(first) ? [first] : [];
  const words: string[] = [];
  for (const word of WITH_GROUPS.has(program) ? [first, second, ...rest] : []) {
    // `gh api` takes a path, and `gcloud run` is a group.
    const isGroup = (GROUPS.has(word) && word !== "api") || (program === "gcloud" && word === "run");
    if (isGroup || ACTIONS.has(word) || GROUPS.has(word)) words.push(word);
    if (!isGroup) break;
  }
  return words;
}

function operandsOf(args: string[]): string[] {
  const operands: string[] = [];
  for (let index = 0; index < args.length && operands.length < MAX_WORDS; index++) {
    const word = args[index]!;
    if (!word.startsWith("-")) operands.push(word);
    else if (TAKE_A_VALUE.has(word)) index++;
    else if (!TAKE_NONE.has(word) && !/^--?[\w-]+=/.test(word)) break;
  }
  return operands;
}
