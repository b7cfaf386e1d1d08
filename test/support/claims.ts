// Claims in the forms that GitHub Actions, GitLab CI and Kubernetes document for their tokens.

export function githubClaims(repository: string, { ref = 'refs/heads/main', ...rest } = {}) {
  const workflow = `${repository}/.github/workflows/build.yml@${ref}`;
  return {
    sub: `repo:${repository}:${rest.environment ? `environment:${rest.environment}` : `ref:${ref}`}`,
    repository,
    repository_id: '90210',
    repository_owner: repository.split('/')[0],
    repository_owner_id: '4021',
    repository_visibility: 'private',
    ref,
    ref_type: ref.startsWith('refs/tags/') ? 'tag' : 'branch',
    head_ref: '',
    base_ref: '',
    actor: 'developer',
    actor_id: '77',
    event_name: 'push',
    workflow: 'Build',
    workflow_ref: workflow,
    job_workflow_ref: workflow,
    run_id: '5550001',
    run_attempt: '1',
    runner_environment: 'github-hosted',
    ...rest,
  };
}

export function gitlabClaims(path: string, { ref = 'main', ref_type = 'branch', ...rest } = {}) {
  const refPath = `refs/${ref_type === 'tag' ? 'tags' : 'heads'}/${ref}`;
  return {
    sub: `project_path:${path}:ref_type:${ref_type}:ref:${ref}`,
    project_path: path,
    project_id: '311',
    namespace_path: path.slice(0, path.lastIndexOf('/')),
    namespace_id: '58',
    ref,
    ref_type,
    ref_path: refPath,
    ref_protected: 'false',
    user_login: 'developer',
    user_email: 'developer@corp.example',
    pipeline_id: '8800',
    pipeline_source: 'push',
    job_id: '8801',
    runner_id: 9,
    ci_config_ref_uri: `gitlab.corp.example/${path}//.gitlab-ci.yml@${refPath}`,
    ...rest,
  };
}

export function kubernetesClaims(namespace: string, account: string, pod = `${account}-x7k2p`) {
  return {
    sub: `system:serviceaccount:${namespace}:${account}`,
    aud: ['wheelgate'],
    'kubernetes.io': {
      namespace,
      node: { name: 'node-1', uid: 'uid-of-node-1' },
      pod: { name: pod, uid: `uid-of-${pod}` },
      serviceaccount: { name: account, uid: `uid-of-${account}` },
    },
  };
}
