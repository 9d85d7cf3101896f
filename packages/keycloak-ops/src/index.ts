export { deploymentJsonSchema, type DeploymentDefinition } from './definition/schema.js'
export { renderDeployment, renderDeploymentFile, type RenderedDeployment } from './render-deployment.js'
