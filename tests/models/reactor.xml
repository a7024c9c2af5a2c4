<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE opsa-mef>
<opsa-mef name="reactor">
  <label>Every kind of definition</label>
  <define-fault-tree name="cooling">
    <define-gate name="no-flow">
      <label>No water reaches
        the core</label>
      <or>
        <gate name="feed.blocked"/>
        <atleast min="2"><event name="pump-a"/><event name="pump-b"/><event name="pump-c"/></atleast>
        <and><house-event name="outage"/><not><basic-event name="grid"/></not></and>
      </or>
    </define-gate>
    <define-component name="feed" role="private">
      <define-gate name="blocked">
        <cardinality min="1" max="2"><event name="valve"/><event name="seal"/><event name="tank"/></cardinality>
      </define-gate>
      <define-basic-event name="valve">
        <periodic-test><parameter name="rate"/><int value="720"/><int value="100"/><system-mission-time/></periodic-test>
      </define-basic-event>
    </define-component>
    <define-CCF-group name="pumps" model="MGL">
      <members><basic-event name="pump-a"/><basic-event name="pump-b"/><basic-event name="pump-c"/></members>
      <distribution><float value="0.01"/></distribution>
      <factors>
        <factor level="2"><float value="0.1"/></factor>
        <factor level="3"><float value="0.3"/></factor>
      </factors>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-house-event name="outage"><constant value="false"/></define-house-event>
    <define-parameter name="rate" unit="hours-1">
      <switch>
        <case><lt><pi/><int value="3"/></lt><lognormal-deviate><float value="1e-3"/><int value="3"/><float value="0.95"/></lognormal-deviate></case>
        <mul><int value="2"/><histogram><int value="0"/><bin><int value="1"/><float value="1e-5"/></bin></histogram></mul>
      </switch>
    </define-parameter>
    <define-basic-event name="grid">
      <GLM><float value="0.1"/><float value="1e-3"/><float value="0.1"/><system-mission-time/></GLM>
    </define-basic-event>
    <define-basic-event name="seal">
      <Weibull><float value="1e5"/><int value="2"/><int value="10"/><system-mission-time/></Weibull>
    </define-basic-event>
    <define-basic-event name="tank"><exponential><parameter name="rate"/><int value="24"/></exponential></define-basic-event>
  </model-data>
</opsa-mef>
