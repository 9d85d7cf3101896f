import { toCidr } from '../definition/addresses.js'
import { mainPort, portOf, publicUrl, servesSiteCheck } from '../definition/derived.js'
import type { Deployment, LoadBalancer } from '../definition/schema.js'
import { podLabels, resource } from './metadata.js'

/** An accelerator takes its health from the network load balancer's probe, and fencing finds a site by the tag. */
function awsAnnotations(deployment: Deployment): Record<string, string> {
  const { fencing, proxy } = deployment
  if (!servesSiteCheck(deployment)) return {}
  const settings = {
    type: 'nlb',
    'healthcheck-protocol': 'https',
    'healthcheck-path': `${proxy.pathPrefix ?? ''}/lb-check`,
    'healthcheck-interval': '10',
    'healthcheck-healthy-threshold': '3',
    'healthcheck-unhealthy-threshold': '3',
    ...(fencing && { 'additional-resource-tags': `site=${fencing.site}` }),
  }
  return Object.fromEntries(
    Object.entries(settings).map(([key, value]) => [`service.beta.kubernetes.io/aws-load-balancer-${key}`, value]),
  )
}

export function loadBalancer(deployment: Deployment, { annotations, className, sourceRanges }: LoadBalancer): object {
  const metadata = {
    name: `${deployment.name}-load-balancer`,
    annotations: { ...awsAnnotations(deployment), ...annotations },
  }
  return {
    ...resource(deployment, 'v1', 'Service', metadata),
    spec: {
      type: 'LoadBalancer',
      loadBalancerClass: className,
      loadBalancerSourceRanges: sourceRanges?.map(toCidr),
      selector: podLabels(deployment),
      ports: [{ name: 'https', port: portOf(publicUrl(deployment)), targetPort: mainPort(deployment) }],
    },
  }
}
