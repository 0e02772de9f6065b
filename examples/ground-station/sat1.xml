<?xml version="1.0" encoding="UTF-8"?>
<!-- The packets of the simulated satellite in docs/ground-station.md. -->
<SpaceSystem name="sat1" xmlns="http://www.omg.org/spec/XTCE/20180204">
  <TelemetryMetaData>
    <ParameterTypeSet>
      <IntegerParameterType name="u1" signed="false"><IntegerDataEncoding sizeInBits="1"/></IntegerParameterType>
      <IntegerParameterType name="u2" signed="false"><IntegerDataEncoding sizeInBits="2"/></IntegerParameterType>
      <IntegerParameterType name="u3" signed="false"><IntegerDataEncoding sizeInBits="3"/></IntegerParameterType>
      <IntegerParameterType name="u11" signed="false"><IntegerDataEncoding sizeInBits="11"/></IntegerParameterType>
      <IntegerParameterType name="u14" signed="false"><IntegerDataEncoding sizeInBits="14"/></IntegerParameterType>
      <IntegerParameterType name="u16" signed="false"><IntegerDataEncoding sizeInBits="16"/></IntegerParameterType>
      <IntegerParameterType name="u32" signed="false"><IntegerDataEncoding sizeInBits="32"/></IntegerParameterType>
      <FloatParameterType name="degrees">
        <UnitSet><Unit>deg</Unit></UnitSet>
        <FloatDataEncoding sizeInBits="32"/>
      </FloatParameterType>
      <FloatParameterType name="rpm">
        <UnitSet><Unit>rpm</Unit></UnitSet>
        <FloatDataEncoding sizeInBits="32"/>
      </FloatParameterType>
      <FloatParameterType name="amperes">
        <UnitSet><Unit>A</Unit></UnitSet>
        <FloatDataEncoding sizeInBits="32"/>
      </FloatParameterType>
      <FloatParameterType name="volts">
        <UnitSet><Unit>V</Unit></UnitSet>
        <FloatDataEncoding sizeInBits="32"/>
        <DefaultAlarm>
          <StaticAlarmRanges><CriticalRange minInclusive="6.4" maxInclusive="8.6"/></StaticAlarmRanges>
        </DefaultAlarm>
      </FloatParameterType>
      <FloatParameterType name="celsius">
        <UnitSet><Unit>°C</Unit></UnitSet>
        <IntegerDataEncoding sizeInBits="16">
          <DefaultCalibrator>
            <PolynomialCalibrator>
              <Term coefficient="-100" exponent="0"/>
              <Term coefficient="0.005" exponent="1"/>
            </PolynomialCalibrator>
          </DefaultCalibrator>
        </IntegerDataEncoding>
      </FloatParameterType>
      <EnumeratedParameterType name="mode">
        <IntegerDataEncoding sizeInBits="8"/>
        <EnumerationList>
          <Enumeration label="SAFE" value="0"/>
          <Enumeration label="DETUMBLE" value="1"/>
          <Enumeration label="POINTING" value="2"/>
        </EnumerationList>
      </EnumeratedParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="VERSION" parameterTypeRef="u3"/>
      <Parameter name="TYPE" parameterTypeRef="u1"/>
      <Parameter name="SECONDARY_HEADER" parameterTypeRef="u1"/>
      <Parameter name="APID" parameterTypeRef="u11"/>
      <Parameter name="SEQUENCE_FLAGS" parameterTypeRef="u2"/>
      <Parameter name="SEQUENCE_COUNT" parameterTypeRef="u14"/>
      <Parameter name="LENGTH" parameterTypeRef="u16"/>
      <Parameter name="SECONDS" parameterTypeRef="u32"/>
      <Parameter name="FRACTION" parameterTypeRef="u16"/>
      <Parameter name="mode" parameterTypeRef="mode"/>
      <Parameter name="pointing_error" parameterTypeRef="degrees"/>
      <Parameter name="wheel_speed" parameterTypeRef="rpm"/>
      <Parameter name="wheel_current" parameterTypeRef="amperes"/>
      <Parameter name="array_current" parameterTypeRef="amperes"/>
      <Parameter name="radio_current" parameterTypeRef="amperes"/>
      <Parameter name="load_current" parameterTypeRef="amperes"/>
      <Parameter name="battery_current" parameterTypeRef="amperes"/>
      <Parameter name="battery_voltage" parameterTypeRef="volts"/>
      <Parameter name="panel_temperature" parameterTypeRef="celsius"/>
      <Parameter name="deck_temperature" parameterTypeRef="celsius"/>
      <Parameter name="wheel_temperature" parameterTypeRef="celsius"/>
      <Parameter name="amplifier_temperature" parameterTypeRef="celsius"/>
    </ParameterSet>
    <ContainerSet>
      <SequenceContainer name="packet" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="VERSION"/>
          <ParameterRefEntry parameterRef="TYPE"/>
          <ParameterRefEntry parameterRef="SECONDARY_HEADER"/>
          <ParameterRefEntry parameterRef="APID"/>
          <ParameterRefEntry parameterRef="SEQUENCE_FLAGS"/>
          <ParameterRefEntry parameterRef="SEQUENCE_COUNT"/>
          <ParameterRefEntry parameterRef="LENGTH"/>
          <ParameterRefEntry parameterRef="SECONDS"/>
          <ParameterRefEntry parameterRef="FRACTION"/>
        </EntryList>
      </SequenceContainer>
      <SequenceContainer name="attitude">
        <EntryList>
          <ParameterRefEntry parameterRef="mode"/>
          <ParameterRefEntry parameterRef="pointing_error"/>
          <ParameterRefEntry parameterRef="wheel_speed"/>
          <ParameterRefEntry parameterRef="wheel_current"/>
        </EntryList>
        <BaseContainer containerRef="packet">
          <RestrictionCriteria><Comparison parameterRef="APID" value="100"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="power">
        <EntryList>
          <ParameterRefEntry parameterRef="array_current"/>
          <ParameterRefEntry parameterRef="radio_current"/>
          <ParameterRefEntry parameterRef="load_current"/>
          <ParameterRefEntry parameterRef="battery_current"/>
          <ParameterRefEntry parameterRef="battery_voltage"/>
        </EntryList>
        <BaseContainer containerRef="packet">
          <RestrictionCriteria><Comparison parameterRef="APID" value="101"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="thermal">
        <EntryList>
          <ParameterRefEntry parameterRef="panel_temperature"/>
          <ParameterRefEntry parameterRef="deck_temperature"/>
          <ParameterRefEntry parameterRef="wheel_temperature"/>
          <ParameterRefEntry parameterRef="amplifier_temperature"/>
        </EntryList>
        <BaseContainer containerRef="packet">
          <RestrictionCriteria><Comparison parameterRef="APID" value="102"/></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
    </ContainerSet>
  </TelemetryMetaData>
</SpaceSystem>
