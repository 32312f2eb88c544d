"""What programs may ask of cpms, whether over MQTT or over HTTP."""
