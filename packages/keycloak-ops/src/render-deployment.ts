import { DocumentError, formatFault, loadDocument, type Fault } from '@keelson/config'
import { toFieldErrors, KeelsonError, type CallOptions } from '@keelson/core'
import type { GeneratedFile } from '@keelson/core/generate'
import { checkDeployment } from './definition/check-deployment.js'
import { refuse, type Finding } from './definition/findings.js'
import { deploymentSchema, type Deployment, type DeploymentDefinition } from './definition/schema.js'
import { renderFiles } from './render-files.js'

/** The files of a deployment, and warnings about its definition. Nothing has been written yet. */
export interface RenderedDeployment {
  files: GeneratedFile[]
  /** Choices that are deprecated or risky, each on one line. */
  warnings: string[]
}

const code = 'KEYCLOAK_OPS_INVALID_DEFINITION'

const describe = ({ path, message }: Finding): string => (path ? `${path}: ${message}` : message)

function review(deployment: Deployment): { errors: Finding[]; warnings: Finding[] } {
  const findings = [...checkDeployment(deployment)]
  return {
    errors: findings.filter(({ severity }) => severity === 'error'),
    warnings: findings.filter(({ severity }) => severity === 'warning'),
  }
}

/** Gives the files of a definition, and writes nothing. Throws `KEYCLOAK_OPS_INVALID_DEFINITION` with every reason. */
export function renderDeployment(definition: DeploymentDefinition): RenderedDeployment {
  const invalid = (errors: Finding[]): KeelsonError =>
    new KeelsonError(errors.map(describe).join('\n'), { code, kind: 'invalid' })
  const { data, error } = deploymentSchema.safeParse(definition)
  if (error)
    throw invalid(
      toFieldErrors(error.issues, '.').map(({ field, validationMessage }) => refuse(field, validationMessage)),
    )
  const { errors, warnings } = review(data)
  if (errors.length > 0) throw invalid(errors)
  return { files: [...renderFiles(data)], warnings: warnings.map(describe) }
}

/** {@link renderDeployment} for a YAML or JSON file. Faults and warnings start with their file, line and column. */
export async function renderDeploymentFile(path: string | URL, options: CallOptions = {}): Promise<RenderedDeployment> {
  const document = await loadDocument(path, options)
  const locate = (finding: Finding): Fault => {
    const keys = finding.path.split('.').map((key) => (/^\d+$/.test(key) ? Number(key) : key))
    return { ...document.locate(keys, 'key'), message: describe(finding) }
  }
  const { value, faults } = document.check(deploymentSchema)
  if (!value || faults.length > 0) throw new DocumentError(faults, { code })
  const { errors, warnings } = review(value)
  if (errors.length > 0) throw new DocumentError(errors.map(locate), { code })
  return { files: [...renderFiles(value)], warnings: warnings.map(locate).map(formatFault) }
}
